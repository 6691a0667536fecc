package dev.jfuser.compile.internal.executable;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/**
 * Gives an executable its canonical bytes, which only the same build of jfuser reads back. Other
 * threads may add to the executable meanwhile.
 */
public final class ExecutableWriter {
  /** Stands where the number of a family would, before the family itself. */
  static final int NEW_FAMILY = -1;

  static final int LAUNCH = 0;
  static final int READ_SIZE = 1;
  static final int BRANCH = 2;
  static final int LOOP = 3;

  private final Encoder out;
  private final ToIntFunction<Tensor> weights;
  private final SizeCodec sizes = new SizeCodec();
  private final Map<String, Integer> families = new HashMap<>();

  private ExecutableWriter(Encoder out, ToIntFunction<Tensor> weights) {
    this.out = out;
    this.weights = weights;
  }

  /** Returns the bytes, given the number by which to refer to each constant. */
  public static byte[] write(Executable executable, ToIntFunction<Tensor> weights) {
    Encoder out = new Encoder();
    new ExecutableWriter(out, weights).routine(executable.main());
    return out.toBytes();
  }

  private void routine(Routine routine) {
    signature(routine.signature());
    sorted(routine.cases(), BitSet::toByteArray, this::steps);
  }

  /** Writes each key's bytes and then its value, in the order of those bytes. */
  private <K, V> void sorted(Map<K, V> map, Function<K, byte[]> keyBytes, Consumer<V> writer) {
    Map<byte[], V> sorted = new TreeMap<>(Arrays::compare);
    map.forEach((key, value) -> sorted.put(keyBytes.apply(key), value));
    out.number(sorted.size());
    sorted.forEach(
        (key, value) -> {
          out.bytes(key);
          writer.accept(value);
        });
  }

  private void signature(RoutineSignature signature) {
    out.list(signature.inputs(), this::argument);
    out.list(signature.outputs(), this::argument);
    out.list(signature.names(), out::text);
    out.list(
        signature.sources(),
        source -> {
          out.number(source.input());
          out.number(source.axis());
          sizes.write(out, source.factor());
          sizes.write(out, source.rest());
        });
    out.list(signature.conditions().requirements(), requirement -> sizes.write(out, requirement));
    shapes(signature.conditions().shapes());
    sizes.write(out, signature.questions());
    out.flag(signature.random());
  }

  private void argument(RoutineSignature.Argument argument) {
    out.text(argument.name());
    out.choice(argument.type());
    sizes.write(out, argument.shape());
  }

  private void shapes(List<List<Poly>> shapes) {
    out.list(shapes, shape -> sizes.write(out, shape));
  }

  private void steps(StepList steps) {
    out.list(steps.buffers(), this::buffer);
    out.list(steps.steps(), this::step);
  }

  private void buffer(SymbolicBuffer buffer) {
    out.choice(buffer.kind());
    out.number(buffer.index());
    out.choice(buffer.type());
    sizes.write(out, buffer.shape());
    if (buffer.kind() == SymbolicBuffer.Kind.CONSTANT) {
      out.number(weights.applyAsInt(requireNonNull(buffer.constant())));
    }
  }

  private void step(Instruction step) {
    integers(step.inputs());
    integers(step.outputs());
    switch (step) {
      case Instruction.KernelLaunch launch -> launch(launch);
      case Instruction.ReadSize read -> {
        out.number(READ_SIZE);
        out.text(read.name());
        out.text(read.label());
      }
      case Instruction.Branch branch -> {
        out.number(BRANCH);
        sizes.write(out, branch.condition());
        branch.bodies().forEach(this::routine);
        out.list(branch.sizes(), this::resultAxis);
      }
      case Instruction.Loop loop -> {
        out.number(LOOP);
        sizes.write(out, loop.trips());
        routine(loop.body());
        out.number(loop.carried());
        out.flag(loop.conditional());
        out.list(loop.sizes(), this::resultAxis);
        out.text(loop.label());
      }
    }
  }

  private void integers(List<Integer> values) {
    out.list(values, value -> out.number(value));
  }

  private void resultAxis(Instruction.ResultAxis axis) {
    out.text(axis.name());
    out.number(axis.result());
    out.number(axis.axis());
  }

  private void launch(Instruction.KernelLaunch launch) {
    out.number(LAUNCH);
    family(launch.family());
    sizes.write(out, launch.arguments());
    out.list(
        launch.windows(),
        window -> {
          out.number(window.output());
          out.number(window.axis());
          sizes.write(out, window.start());
          out.flag(window.copiesPrefix());
        });
    out.list(
        new TreeMap<>(launch.checks()).entrySet(),
        check -> {
          out.number(check.getKey());
          out.text(check.getValue());
        });
  }

  private void family(KernelFamily family) {
    Integer number = families.putIfAbsent(family.id(), families.size());
    out.number(number == null ? NEW_FAMILY : number);
    if (number != null) {
      return;
    }
    out.text(family.id());
    VariantGuards.Terms terms = family.guards().terms();
    out.list(terms.symbols(), out::text);
    shapes(terms.shapes());
    out.choice(terms.rows());
    sizes.write(out, terms.length());
    sizes.write(out, terms.kept());
    integers(terms.rowClasses());
    out.number(terms.mostColumnRows());
    out.number(terms.fewestWholeRows());
    sorted(
        family.columnwise(),
        patterns -> new Variant(patterns, Variant.Loops.ROWS, 0).toBytes(),
        out::flag);
    sorted(family.variants(), Variant::toBytes, this::spec);
  }

  private void spec(LaunchSpec spec) {
    LaunchSpec.Lowered lowered = spec.lowered();
    out.text(lowered.schedule());
    out.list(lowered.symbols(), out::text);
    sizes.write(out, lowered.parameters());
    out.list(
        lowered.buffers(),
        buffer -> {
          out.choice(buffer.kind());
          sizes.write(out, buffer.bytes());
        });
    out.list(lowered.inPlace(), inputs -> out.bytes(inputs.toByteArray()));
    out.list(
        lowered.indices().steps(),
        index -> {
          out.choice(index.operation());
          out.number(index.left());
          out.number(index.right());
        });
    code(spec.code(false));
    code(spec.code(true));
  }

  private void code(LaunchSpec.@Nullable KernelCode code) {
    out.flag(code != null);
    if (code != null) {
      out.bytes(code.descriptor());
      out.text(code.binary());
    }
  }
}
