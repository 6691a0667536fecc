package dev.jfuser.launch.internal.bind;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.compile.internal.executable.SizeConditions;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Layout;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Finds the sizes that a routine knows on entry, checks them, and answers its questions. Sizes are
 * the registers of a size program, of which the first are the named ones. Immutable.
 */
public final class EntrySizes {
  private final RoutineSignature declared;
  private final SizeProgram program;
  private final SizeChecks checks;

  /**
   * A name that is solved from an axis has a phase of its own, since later ones may depend on it.
   */
  private final int lastPhase;

  private final int[] factors;
  private final int[] rests;
  private final int[][] inputShapes;
  private final int[] @Nullable [] outputShapes;
  private final int[] questions;

  /** Prepares a routine's size program. */
  public EntrySizes(RoutineSignature declared) {
    this.declared = declared;
    this.lastPhase = declared.sources().size();
    int[] phases = new int[declared.names().size()];
    for (int i = 0; i < lastPhase; i++) {
      phases[i] = i + 1;
    }
    SizeProgram.Builder sizes = new SizeProgram.Builder(declared.names(), phases, lastPhase + 1);
    this.factors = new int[lastPhase];
    this.rests = new int[lastPhase];
    for (int i = 0; i < lastPhase; i++) {
      factors[i] = sizes.register(declared.sources().get(i).factor());
      rests[i] = sizes.register(declared.sources().get(i).rest());
    }
    Set<String> names = new HashSet<>(declared.names());
    this.inputShapes = new int[declared.inputs().size()][];
    for (int i = 0; i < inputShapes.length; i++) {
      inputShapes[i] = sizes.registers(declared.inputs().get(i).shape());
    }
    this.outputShapes = new int[declared.outputs().size()][];
    for (int i = 0; i < outputShapes.length; i++) {
      List<Poly> shape = declared.outputs().get(i).shape();
      outputShapes[i] = SizeConditions.usesOnly(shape, names) ? sizes.registers(shape) : null;
    }
    this.questions = sizes.registers(declared.questions());
    this.checks = new SizeChecks(declared.conditions().within(names), sizes);
    this.program = sizes.build();
  }

  /** Returns what was declared. */
  public RoutineSignature declared() {
    return declared;
  }

  /** Returns the sizes for these values of the names, or null if they do not suit the routine. */
  public long @Nullable [] tryBind(long[] values) {
    long[] sizes = program.newRegisters();
    System.arraycopy(values, 0, sizes, 0, declared.names().size());
    try {
      for (int phase = 0; phase < lastPhase; phase++) {
        program.evaluate(sizes, phase);
      }
    } catch (ArithmeticException _) {
      return null;
    }
    return checks.evaluate(program, sizes, lastPhase) ? sizes : null;
  }

  /** As {@link #tryBind}, but throws {@link IllegalArgumentException} with the reason. */
  public long[] bind(long[] values) {
    long[] sizes = tryBind(values);
    if (sizes == null) {
      throw checks.refuse(named(values));
    }
    return sizes;
  }

  long[] bind(Map<String, Long> given) {
    List<String> names = declared.names();
    for (String name : given.keySet()) {
      if (!names.contains(name)) {
        throw new IllegalArgumentException("unknown size '" + name + "'; the sizes are " + names);
      }
    }
    long[] values = new long[names.size()];
    for (int i = 0; i < values.length; i++) {
      Number value = ((Map<String, ? extends Number>) given).get(names.get(i));
      if (value == null || value.longValue() < 0) {
        throw new IllegalArgumentException(
            "size '"
                + names.get(i)
                + (value == null ? "' has no value" : "' is negative: " + value));
      }
      values[i] = value.longValue();
    }
    return bind(values);
  }

  /** Solves the names from the inputs' shapes, and checks those and the conditions. */
  long[] bind(Layout[] inputs) {
    for (int i = 0; i < inputs.length; i++) {
      if (inputs[i].type() != declared.inputs().get(i).type()
          || inputs[i].rank() != inputShapes[i].length) {
        throw new IllegalArgumentException(mismatch(i, inputs[i]));
      }
    }
    long[] sizes = program.newRegisters();
    try {
      for (int i = 0; i < lastPhase; i++) {
        program.evaluate(sizes, i);
        RoutineSignature.SizeSource source = declared.sources().get(i);
        sizes[i] =
            solve(inputs[source.input()].size(source.axis()), sizes[factors[i]], sizes[rests[i]]);
      }
    } catch (ArithmeticException _) {
      throw refuse(inputs);
    }
    boolean suits = checks.evaluate(program, sizes, lastPhase);
    for (int i = 0; i < inputs.length; i++) {
      suits &= hasShape(inputs[i], inputShapes[i], sizes);
    }
    if (!suits) {
      throw refuse(inputs);
    }
    return sizes;
  }

  private static long solve(long axis, long factor, long rest) {
    return factor == 0 ? 0 : Math.max(0, Math.subtractExact(axis, rest) / factor);
  }

  private static boolean hasShape(Layout layout, int[] shape, long[] sizes) {
    boolean equal = layout.rank() == shape.length;
    for (int axis = 0; equal && axis < shape.length; axis++) {
      equal = layout.size(axis) == sizes[shape[axis]];
    }
    return equal;
  }

  /** Goes through the expressions one by one, since the program stops at the first overflow. */
  private IllegalArgumentException refuse(Layout[] inputs) {
    long[] values = new long[lastPhase];
    ToLongFunction<String> lookup = program.lookup(values);
    try {
      for (int i = 0; i < values.length; i++) {
        RoutineSignature.SizeSource source = declared.sources().get(i);
        long axis = inputs[source.input()].size(source.axis());
        values[i] = solve(axis, source.factor().evaluate(lookup), source.rest().evaluate(lookup));
      }
      for (int i = 0; i < inputs.length; i++) {
        List<Poly> shape = declared.inputs().get(i).shape();
        for (int axis = 0; axis < shape.size(); axis++) {
          if (shape.get(axis).evaluate(lookup) != inputs[i].size(axis)) {
            return new IllegalArgumentException(mismatch(i, inputs[i]) + origins(i, axis, values));
          }
        }
      }
    } catch (ArithmeticException overflow) {
      return new IllegalArgumentException(
          "a size overflows 64 bits with " + SizeChecks.describe(named(values)), overflow);
    }
    return checks.refuse(named(values));
  }

  private String mismatch(int input, Layout given) {
    RoutineSignature.Argument expected = declared.inputs().get(input);
    return "input '%s': expected %s%s, got %s"
        .formatted(expected.name(), expected.type(), expected.shape(), given);
  }

  /** Says which other axes gave their values to the names in the size of this one. */
  private String origins(int input, int axis, long[] values) {
    Set<String> used = declared.inputs().get(input).shape().get(axis).symbols();
    StringBuilder text = new StringBuilder();
    for (int i = 0; i < values.length; i++) {
      RoutineSignature.SizeSource source = declared.sources().get(i);
      String name = declared.names().get(i);
      if (used.contains(name) && (source.input() != input || source.axis() != axis)) {
        String from = declared.inputs().get(source.input()).name();
        text.append("; %s = %d from input '%s'".formatted(name, values[i], from));
      }
    }
    return text.toString();
  }

  /** Returns which of the routine's pairs of sizes are equal. */
  public BitSet answers(long[] sizes) {
    BitSet equal = new BitSet();
    for (int i = 0; i < questions.length; i += 2) {
      if (sizes[questions[i]] == sizes[questions[i + 1]]) {
        equal.set(i / 2);
      }
    }
    return equal;
  }

  /** Returns the named sizes. */
  public Map<String, Long> named(long[] sizes) {
    return SizeChecks.named(declared.names(), sizes);
  }

  Layout denseInput(int input, long[] sizes) {
    return Layout.dense(
        declared.inputs().get(input).type(), SizeProgram.read(sizes, inputShapes[input]));
  }

  /** Returns whether an output's shape is known only once the routine has run. */
  public boolean isShapedByData(int output) {
    return outputShapes[output] == null;
  }

  /** Returns the layout of an output that is not shaped by data. */
  public Layout denseOutput(int output, long[] sizes) {
    return Layout.dense(
        declared.outputs().get(output).type(),
        SizeProgram.read(sizes, requireNonNull(outputShapes[output])));
  }

  boolean suitsOutput(int output, Layout layout, long[] sizes) {
    return layout.type() == declared.outputs().get(output).type()
        && hasShape(layout, requireNonNull(outputShapes[output]), sizes);
  }
}
