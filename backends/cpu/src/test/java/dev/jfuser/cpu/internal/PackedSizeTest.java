package dev.jfuser.cpu.internal;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** A weight is packed at its own width if it is a constant, and not copied at all if it is not. */
class PackedSizeTest {
  private static final long ROWS = 200;
  private static final long DEPTH = 512;
  private static final long BLOCK = 32;

  /** Makes a weight's tensors, and counts their bytes. */
  private static final class Source {
    final Fusion fusion = Fusion.create();
    final List<Tensor> inputs = new ArrayList<>();
    final boolean constant;
    long bytes;

    Source(boolean constant) {
      this.constant = constant;
    }

    Value weight(DataType type, long... shape) {
      Tensor tensor = Tensor.zeros(type, shape).setLong(1, new long[shape.length]);
      bytes += tensor.elementCount() * type.bytes();
      return constant ? fusion.constant(tensor) : input(tensor);
    }

    Value input(Tensor tensor) {
      inputs.add(tensor);
      return fusion.input(
          "x" + inputs.size(), tensor.type(), LongStream.of(tensor.shape()).boxed().toArray());
    }

    Value times(Value weights) {
      DataType stored = weights.type() == I32 ? U8 : F32;
      Value x = input(Tensor.zeros(stored, 20, DEPTH)).cast(weights.type());
      return (stored == U8 ? x.sub(7) : x).linear(weights, null);
    }

    Value fourBits(DataType scales) {
      Value pairs = weight(U8, ROWS, DEPTH / BLOCK, BLOCK / 2, 1);
      Value nibbles = pairs.shiftRight(fusion.iota(2).mul(4).cast(U8)).and(15);
      Value centred = nibbles.reshape(ROWS, -1, BLOCK).cast(F32).sub(8);
      return centred.mul(weight(scales, ROWS, DEPTH / BLOCK, 1).cast(F32)).reshape(ROWS, DEPTH);
    }
  }

  private enum Weight {
    HALF(s -> s.weight(F16, ROWS, DEPTH).cast(F32)),
    BFLOAT(s -> s.weight(BF16, ROWS, DEPTH).cast(F32)),
    SCALED_BYTES(s -> s.weight(I8, ROWS, DEPTH).cast(F32).mul(s.weight(F32, ROWS, 1))),
    INTEGERS(s -> s.weight(I8, ROWS, DEPTH).cast(I32)),
    FOUR_BITS(s -> s.fourBits(F32)),
    FOUR_BITS_WITH_HALF_SCALES(s -> s.fourBits(F16));

    @SuppressWarnings("ImmutableEnumChecker") // The functions hold no state.
    final Function<Source, Value> values;

    Weight(Function<Source, Value> values) {
      this.values = values;
    }
  }

  static Stream<Object[]> cases() {
    return Stream.of("x86-64-v3", "x86-64-v4+vnni", "aarch64", "aarch64+dotprod")
        .flatMap(arch -> Stream.of(Weight.values()).map(weight -> new Object[] {arch, weight}));
  }

  @ParameterizedTest
  @MethodSource("cases")
  void aConstantIsPackedAtItsOwnWidth(String arch, Weight weight) {
    Source source = new Source(true);
    try (Backend backend = Machines.open(arch, 1)) {
      Kernel kernel = onlyKernel(backend, source, weight);

      assertThat(bytes(kernel, Buffer.Role.PACKED)).isBetween(source.bytes, source.bytes * 6 / 5);
      assertThat(bytes(kernel, Buffer.Role.WORKSPACE)).isZero();
      assertThat(backend.compile(backend.emit(kernel)).code()).isNotEmpty();
    }
  }

  @ParameterizedTest
  @MethodSource("cases")
  void anInputIsReadWhereItLies(String arch, Weight weight) {
    try (Backend backend = Machines.open(arch, 1)) {
      Kernel kernel = onlyKernel(backend, new Source(false), weight);

      assertThat(bytes(kernel, Buffer.Role.PACKED)).isZero();
      assertThat(bytes(kernel, Buffer.Role.WORKSPACE))
          .as("sums of rows and columns")
          .isLessThan(8 * ROWS);
    }
  }

  private static Kernel onlyKernel(Backend backend, Source source, Weight weight) {
    try (Fusion fusion = source.fusion) {
      fusion.output("y", source.times(weight.values.apply(source)));
      Graph graph = Internals.graph(fusion);
      try (Segmenter segmenter = Segmenter.of(graph, SegmentOptions.FUSED)) {
        List<Step> steps =
            segmenter.segment(SizeBinding.of(graph).bind(source.inputs)).actions().stream()
                .map(Step.class::cast)
                .toList();
        assertThat(steps).hasSize(1);
        Segment segment = steps.getFirst().segment();
        Variant dense =
            new Variant(
                Collections.nCopies(segment.inputs().size() + 1, List.of()), Variant.Loops.ROWS, 0);
        return Lowering.lower(segment, dense, backend.target());
      }
    }
  }

  private static long bytes(Kernel kernel, Buffer.Role role) {
    return kernel.buffers().stream()
        .filter(buffer -> buffer.role() == role)
        .mapToLong(buffer -> buffer.elements().value(new long[0]) * buffer.type().bytes())
        .sum();
  }
}
