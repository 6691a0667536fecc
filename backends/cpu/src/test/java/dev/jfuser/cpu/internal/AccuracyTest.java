package dev.jfuser.cpu.internal;

import static java.lang.foreign.ValueLayout.JAVA_FLOAT;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.interpreter.Scalars;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * The elementary functions over all of f32, against f64. The property {@code
 * jfuser.accuracy.stride} sets how many bit patterns apart the samples are; with 1 every float is
 * checked.
 */
class AccuracyTest {
  private static final long STRIDE = Long.getLong("jfuser.accuracy.stride", 32_749);
  private static final int BATCH = 1 << 16;

  static Stream<UnaryOp> functions() {
    return Stream.of(UnaryOp.values()).filter(UnaryOp::isElementary);
  }

  private static Kernel kernel(UnaryOp op, DataType type) {
    return Sketch.pointwise(
        List.of(type), (s, in) -> List.of(s.let(type, new Expr.Unary(op, in.getFirst()))));
  }

  /** Returns the error in units of the last place, where overflow counts as the next power of 2. */
  private static double ulps(float actual, double expected) {
    if (Double.isNaN(expected) || Float.isNaN(actual)) {
      return Double.isNaN(expected) == Float.isNaN(actual) ? 0 : Double.POSITIVE_INFINITY;
    }
    double want = Math.clamp(expected, -0x1p128, 0x1p128);
    int exponent = Math.clamp(Math.getExponent(want), Float.MIN_EXPONENT, Float.MAX_EXPONENT);
    return Math.scalb(Math.abs(Math.clamp(actual, -0x1p128, 0x1p128) - want), 23 - exponent);
  }

  @ParameterizedTest
  @MethodSource("functions")
  void isWithinFourUlps(UnaryOp op) {
    List<Isa> isas = Machines.runnable();
    List<Compiled> kernels =
        isas.stream().map(isa -> new Compiled(isa, kernel(op, DataType.F32))).toList();
    double worst = 0;
    String where = "";
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment in = arena.allocate(JAVA_FLOAT, BATCH);
      MemorySegment out = arena.allocate(JAVA_FLOAT, BATCH);
      int[] bits = new int[BATCH];
      double[] expected = new double[BATCH];
      for (long first = 0; first < 1L << 32; first += STRIDE * BATCH) {
        for (int i = 0; i < BATCH; i++) {
          bits[i] = (int) (first + i * STRIDE);
          expected[i] = Scalars.unrounded(op, Float.intBitsToFloat(bits[i]));
        }
        MemorySegment.copy(bits, 0, in, JAVA_INT, 0, BATCH);
        for (int k = 0; k < kernels.size(); k++) {
          kernels.get(k).run(List.of(in, out), BATCH);
          float[] actual = out.toArray(JAVA_FLOAT);
          for (int i = 0; i < BATCH; i++) {
            double error = ulps(actual[i], expected[i]);
            if (error > worst) {
              worst = error;
              where = op + "(" + Float.intBitsToFloat(bits[i]) + ") on " + isas.get(k);
            }
          }
        }
      }
    } finally {
      kernels.forEach(Compiled::close);
    }
    if (System.getProperty("jfuser.accuracy.stride") != null) {
      System.out.printf("%.2f ulp at %s%n", worst, where);
    }
    assertThat(worst).as(where).isLessThanOrEqualTo(4);
  }

  /** GELU adds 1 to it, and must then be 0 for a large negative number. */
  @ParameterizedTest
  @MethodSource("machines")
  void erfReachesOne(Isa isa) {
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(isa, kernel(UnaryOp.ERF, DataType.F32))) {
      MemorySegment data = arena.allocateFrom(JAVA_FLOAT, 4, -4, 1e30f, Float.NEGATIVE_INFINITY);
      kernel.run(List.of(data, data), 4);
      assertThat(data.toArray(JAVA_FLOAT)).containsExactly(1, -1, 1, -1);
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"SIN", "COS", "TAN"})
  void keepsItsAccuracyBesideMultiplesOfHalfPi(UnaryOp op) {
    float[] x = new float[BATCH];
    for (int i = 0; i < x.length; i++) {
      x[i] = (float) (i * Math.PI / 2);
    }
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(HostProcessor.isa(), kernel(op, DataType.F32))) {
      MemorySegment data = arena.allocateFrom(JAVA_FLOAT, x);
      kernel.run(List.of(data, data), x.length);
      float[] actual = data.toArray(JAVA_FLOAT);
      assertThat(
              IntStream.range(0, x.length)
                  .filter(i -> ulps(actual[i], Scalars.unrounded(op, x[i])) > 4))
          .isEmpty();
    }
  }

  @ParameterizedTest
  @MethodSource("functions")
  void isAccurateInF64AndTheSameInEveryLane(UnaryOp op) {
    SplittableRandom random = new SplittableRandom(op.name().hashCode());
    double[] x =
        random.doubles(4099, -1, 1).map(d -> Math.scalb(d, random.nextInt(-12, 11))).toArray();
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(HostProcessor.isa(), kernel(op, DataType.F64))) {
      MemorySegment in = arena.allocateFrom(ValueLayout.JAVA_DOUBLE, x);
      MemorySegment out = arena.allocate(in.byteSize(), 8);
      kernel.run(List.of(in, out), x.length);
      double[] actual = out.toArray(ValueLayout.JAVA_DOUBLE);
      for (int i = 0; i < x.length; i++) {
        double expected = Scalars.unrounded(op, x[i]);
        if (Double.compare(actual[i], expected) != 0) {
          assertThat(Math.abs(actual[i] - expected) / Math.ulp(expected))
              .as("%s(%s)", op, x[i])
              .isLessThanOrEqualTo(8);
        }
      }
      kernel.run(List.of(in.asSlice(8 * 5), out.asSlice(8 * 5)), 13);
      assertThat(out.toArray(ValueLayout.JAVA_DOUBLE)).isEqualTo(actual);
    }
  }

  /** A vector with an extreme argument takes another path, which must give the same bits. */
  @ParameterizedTest
  @MethodSource("machines")
  void expDoesNotDependOnTheOtherLanes(Isa isa) {
    float[] x = new float[BATCH];
    for (int i = 0; i < x.length; i++) {
      x[i] = -110 + 200f * i / x.length;
    }
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(isa, kernel(UnaryOp.EXP, DataType.F32))) {
      MemorySegment in = arena.allocateFrom(JAVA_FLOAT, x);
      MemorySegment out = arena.allocate(JAVA_FLOAT, x.length);
      kernel.run(List.of(in, out), x.length);
      float[] expected = out.toArray(JAVA_FLOAT);
      for (int i = 0; i < x.length; i += 3) {
        in.setAtIndex(JAVA_FLOAT, i, Float.NEGATIVE_INFINITY);
        expected[i] = 0;
      }
      kernel.run(List.of(in, out), x.length);
      assertThat(out.toArray(JAVA_FLOAT)).isEqualTo(expected);
    }
  }

  static List<Isa> machines() {
    return Machines.runnable();
  }

  /** The samples are each 16-bit value, each midpoint between two, and the floats beside those. */
  @ParameterizedTest
  @MethodSource("machines")
  void roundsToSixteenBitsExactly(Isa isa) {
    List<DataType> types = List.of(DataType.F16, DataType.BF16);
    Kernel roundTrip =
        Sketch.pointwise(
            List.of(DataType.F32),
            (s, in) ->
                types.stream()
                    .map(
                        t ->
                            s.let(
                                DataType.F32,
                                new Expr.Cast(s.let(t, new Expr.Cast(in.getFirst())))))
                    .toList());
    int[] bits = IntStream.range(0, 3 << 20).map(i -> (i / 3 << 12) + i % 3 - 1).toArray();
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(isa, roundTrip)) {
      MemorySegment in = arena.allocateFrom(JAVA_INT, bits);
      List<MemorySegment> buffers =
          List.of(in, arena.allocate(in.byteSize(), 4), arena.allocate(in.byteSize(), 4));
      kernel.run(buffers, bits.length);
      float[] halves = buffers.get(1).toArray(JAVA_FLOAT);
      float[] bfloats = buffers.get(2).toArray(JAVA_FLOAT);
      IntPredicate wrong =
          i -> {
            float x = Float.intBitsToFloat(bits[i]);
            return Float.compare(halves[i], Float.float16ToFloat(Float.floatToFloat16(x))) != 0
                || Float.compare(bfloats[i], Literal.roundToBfloat(x)) != 0;
          };
      assertThat(IntStream.range(0, bits.length).filter(wrong).limit(5).map(i -> bits[i]))
          .isEmpty();
    }
  }
}
