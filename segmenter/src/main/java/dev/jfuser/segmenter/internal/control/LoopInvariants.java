package dev.jfuser.segmenter.internal.control;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Finds the work of a loop's body that is the same in every iteration, and that cannot fail. A loop
 * may run no iteration, and its body's requirements are then not checked.
 */
final class LoopInvariants {
  /** Hoisting more would pass the loop more operands than it is worth. */
  private static final int MOST = 256;

  private LoopInvariants() {}

  /** Returns, in order, the invariant nodes that would be stored or fused rather than inlined. */
  static List<Node> of(Op.Loop loop, Graph body) {
    Set<String> varying = new HashSet<>(loop.defines());
    varying.addAll(DataSizes.of(body).names());
    List<Node> inputs = body.inputs();
    Set<Node> invariant = new HashSet<>(inputs.subList(1 + loop.carried(), inputs.size()));
    BitSet live = DataSizes.live(body);
    BitSet feedsProduct = Inlining.productOperands(body, live);
    Inlining inlining = new Inlining(true);
    List<Node> found = new ArrayList<>();
    for (Node node : body.nodes()) {
      inlining.add(node, feedsProduct.get(node.position()));
      if (invariant.containsAll(node.operands())
          && found.size() < MOST
          && !inlining.isFull(node, feedsProduct.get(node.position()))
          && Collections.disjoint(OpSizes.names(node.op()), varying)
          && cannotFail(node)) {
        invariant.add(node);
        if (inlining.isAnchor(node) && live.get(node.position())) {
          found.add(node);
        }
      }
    }
    return found;
  }

  private static boolean cannotFail(Node node) {
    return switch (node.op()) {
      case Op.Input _, Op.Random _, Op.Gather _, Op.Scatter _, Op.Control _ -> false;
      case Op.Constant _, Op.Elementwise _, Op.Matmul _ -> true;
      case Op.Source _, Op.View _, Op.Reduce _, Op.Scan _, Op.Sort _ -> requiresNothing(node);
    };
  }

  private static boolean requiresNothing(Node node) {
    try (Graph trial = new Graph()) {
      List<Node> operands = new ArrayList<>();
      for (Node operand : node.operands()) {
        operands.add(
            trial.add(new Op.Input("x" + operands.size(), operand.type(), operand.shape())));
      }
      int before = trial.requirements().size();
      trial.add(node.op(), operands);
      return trial.requirements().size() == before;
    }
  }
}
