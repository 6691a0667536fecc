package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Role;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import java.util.List;
import java.util.Set;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * What one kernel computes, free of the names and the constant tensors of the graph it came from.
 * Immutable, and shared by the steps that are equal but for those.
 *
 * @param graph a graph in the container of the one that was cut. Each of its random ops has as its
 *     ordinal the position in {@code symbols} of the true one.
 * @param key equal for equal segments, whichever graph they are from
 * @param symbols the sizes, offsets and ordinals that a launch supplies
 * @param nodes the graph's, in order
 * @param constants the inputs that hold the same tensor in every launch of a step
 * @param roles one for each output
 * @param strip the parts of a strip, and null for any other schedule
 */
public record Segment(
    Graph graph,
    String key,
    Schedule schedule,
    List<String> symbols,
    List<Node> nodes,
    List<Node> inputs,
    List<Node> outputs,
    Set<Node> constants,
    List<Role> roles,
    @Nullable Strip strip) {
  /** Returns the multiplications and additions of its products, given its symbols' values. */
  public long flops(long[] arguments) {
    double flops = 0;
    for (Node node : nodes) {
      if (node.op() instanceof Op.Matmul) {
        ToLongFunction<String> sizes = name -> arguments[symbols.indexOf(name)];
        double depth = (double) node.operand(0).shape().getLast().evaluate(sizes);
        flops += 2 * depth * (double) Poly.product(node.shape()).evaluate(sizes);
      }
    }
    return (long) flops;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Segment segment && key.equals(segment.key);
  }

  @Override
  public int hashCode() {
    return key.hashCode();
  }

  @Override
  public String toString() {
    return key;
  }
}
