package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntPredicate;

/**
 * How a reduction or an expansion divides a tensor's row-major order into kept and reduced runs.
 * Neighbouring axes of one kind are joined, so a reshape does not change it.
 */
public record Partition(List<Run> runs) {
  /** Neighbouring axes that are all kept, or all reduced. */
  public record Run(Poly size, boolean reduced) {}

  /** Returns the partition of a reduction's operand, or of an expansion's result. */
  public static Partition of(Node node) {
    List<Poly> operand = node.operands().getFirst().shape();
    return node.op() instanceof Op.Reduce reduce
        ? of(operand, reduce.axes()::contains)
        : of(node.shape(), axis -> operand.get(axis).is(1));
  }

  /** Returns the partition of a shape, given which axes are reduced. */
  public static Partition of(List<Poly> shape, IntPredicate reduced) {
    List<Run> runs = new ArrayList<>();
    for (int axis = 0; axis < shape.size(); axis++) {
      Poly size = shape.get(axis);
      if (!size.is(1)) {
        boolean joins = !runs.isEmpty() && runs.getLast().reduced == reduced.test(axis);
        runs.add(new Run(joins ? runs.removeLast().size.times(size) : size, reduced.test(axis)));
      }
    }
    return new Partition(List.copyOf(runs));
  }

  /** Returns the product of the reduced runs, or of the kept ones. */
  public Poly count(boolean reduced) {
    Poly count = Poly.ONE;
    for (Run run : runs) {
      count = run.reduced == reduced ? count.times(run.size) : count;
    }
    return count;
  }

  /** Returns whether nothing is kept after the first reduced run. */
  public boolean isRows() {
    return runs.size() <= 2 && (runs.isEmpty() || runs.getLast().reduced);
  }

  /** Returns the partition that reduces what this keeps, and keeps what this reduces. */
  public Partition flipped() {
    return new Partition(runs.stream().map(run -> new Run(run.size, !run.reduced)).toList());
  }
}
