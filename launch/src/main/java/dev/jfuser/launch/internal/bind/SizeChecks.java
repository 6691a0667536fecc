package dev.jfuser.launch.internal.bind;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.SizeConditions;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Conditions on sizes, tested on the registers of a size program. Immutable. */
public final class SizeChecks {
  private final SizeConditions conditions;
  private final Requirement.Kind[] kinds;
  private final int[] lefts;
  private final int[] rights;
  private final int[][] shapes;

  /** Adds the conditions' expressions to a program. */
  public SizeChecks(SizeConditions conditions, SizeProgram.Builder program) {
    this.conditions = conditions;
    List<Requirement> requirements = conditions.requirements();
    this.kinds = new Requirement.Kind[requirements.size()];
    this.lefts = new int[kinds.length];
    this.rights = new int[kinds.length];
    for (int i = 0; i < kinds.length; i++) {
      kinds[i] = requirements.get(i).kind();
      lefts[i] = program.register(requirements.get(i).left());
      rights[i] = program.register(requirements.get(i).right());
    }
    this.shapes = new int[conditions.shapes().size()][];
    for (int i = 0; i < shapes.length; i++) {
      shapes[i] = program.registers(conditions.shapes().get(i));
    }
  }

  /** Evaluates a phase of the program, and returns whether nothing overflows and all holds. */
  public boolean evaluate(SizeProgram program, long[] registers, int phase) {
    try {
      program.evaluate(registers, phase);
      for (int i = 0; i < kinds.length; i++) {
        if (!kinds[i].holds(registers[lefts[i]], registers[rights[i]])) {
          return false;
        }
      }
      for (int[] shape : shapes) {
        long elements = 1;
        for (int size : shape) {
          elements = Math.multiplyExact(elements, Math.max(1, registers[size]));
        }
        if (elements > Limits.MAX_ELEMENTS) {
          return false;
        }
      }
      return true;
    } catch (ArithmeticException _) {
      return false;
    }
  }

  /** Throws the error for named sizes with which {@link #evaluate} has failed. */
  public IllegalArgumentException refuse(Map<String, Long> sizes) {
    ToLongFunction<String> values = name -> requireNonNull(sizes.get(name));
    conditions.requirements().forEach(requirement -> requirement.check(values));
    for (List<Poly> shape : conditions.shapes()) {
      if (!isWithinLimit(shape, values)) {
        throw new IllegalArgumentException(
            "shape " + shape + " is past the limit of 2^48 elements with " + describe(sizes));
      }
    }
    throw tooLarge(null);
  }

  private static boolean isWithinLimit(List<Poly> shape, ToLongFunction<String> values) {
    try {
      return shape.stream()
              .mapToLong(size -> Math.max(1, size.evaluate(values)))
              .reduce(1, Math::multiplyExact)
          <= Limits.MAX_ELEMENTS;
    } catch (ArithmeticException _) {
      return false;
    }
  }

  /** Returns the error for sizes that overflow although every shape is within its limit. */
  public static IllegalArgumentException tooLarge(@Nullable ArithmeticException cause) {
    return new IllegalArgumentException(
        "at these sizes an intermediate tensor is too large", cause);
  }

  /** Returns the first registers of a program under their names. */
  public static Map<String, Long> named(List<String> names, long[] registers) {
    Map<String, Long> named = new LinkedHashMap<>();
    for (String name : names) {
      named.put(name, registers[named.size()]);
    }
    return named;
  }

  /** Returns text such as {@code batch = 2, seq = 7}. */
  public static String describe(Map<String, Long> sizes) {
    return sizes.entrySet().stream()
        .map(size -> size.getKey() + " = " + size.getValue())
        .collect(Collectors.joining(", "));
  }
}
