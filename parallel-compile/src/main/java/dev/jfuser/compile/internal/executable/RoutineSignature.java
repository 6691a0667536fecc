package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * What a graph takes and gives, and what dispatch must settle before it can choose the steps.
 *
 * @param names the sizes that are known on entry: from the inputs' shapes, or for a body from the
 *     routine around it
 * @param sources for each name, the axis that decides it; empty for a body
 * @param conditions all of the graph's, those on sizes that come from data included
 * @param questions pairs of sizes, one after the other; the steps depend on which pairs are equal
 * @param random whether it draws random numbers
 */
public record RoutineSignature(
    List<Argument> inputs,
    List<Argument> outputs,
    List<String> names,
    List<SizeSource> sources,
    SizeConditions conditions,
    List<Poly> questions,
    boolean random) {
  /** An input or an output. */
  public record Argument(String name, DataType type, List<Poly> shape) {}

  /** An axis of an input whose size is {@code factor * name + rest}. */
  public record SizeSource(int input, int axis, Poly factor, Poly rest) {}
}
