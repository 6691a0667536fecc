package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Partition;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The row work of a strip: reductions along its rows, or pointwise work, with a task for each row.
 */
public final class StripRows {
  private StripRows() {}

  /**
   * Adds the stage for one part.
   *
   * @param columns how much of each row to compute, or null for all
   * @return whether the stage keeps to those columns
   */
  public static boolean add(
      KernelBuilder part, Poly rows, Poly length, @Nullable Quantity columns) {
    Partition domain =
        new Partition(List.of(new Partition.Run(rows, false), new Partition.Run(length, true)));
    Nest nest =
        Nest.of(
            part,
            domain,
            body -> {
              for (Node node : part.nodes(Op.Reduce.class)) {
                Term element = body.evaluator.at(node.operand(0), body.position());
                body.evaluator.pin(node, body.reduce(((Op.Reduce) node.op()).op(), element));
              }
              body.write(part.outputs(Role.FULL), true);
              body.writeKept(part.outputs(Role.KEPT));
            });
    return new RowSchedule(part, nest, part.variant.rowCapacity()).addTaskPerRow(columns);
  }
}
