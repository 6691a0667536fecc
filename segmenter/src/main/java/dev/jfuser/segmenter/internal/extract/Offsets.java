package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Finds the constant offsets of slices and pads that are better passed as arguments: those in which
 * many otherwise equal steps differ, as the steps of an unrolled loop do. Any other stays in its
 * kernel, where the proofs about indices can use it.
 */
final class Offsets {
  /**
   * With no more kernels of one form than this, as for two halves of a tensor, each is compiled.
   */
  private static final int MOST_KERNELS = 3;

  /** A kernel, and its slices and pads whose offsets could be arguments. */
  private record Kernel(KernelPlan plan, List<Node> nodes) {
    List<Poly> offsets() {
      return nodes.stream().map(node -> of(node.op())).toList();
    }
  }

  private final Map<String, List<Kernel>> forms = new HashMap<>();

  static Poly of(Op op) {
    return op instanceof Op.Pad pad ? pad.before() : ((Op.Slice) op).start();
  }

  /** Returns a slice or a pad at another offset, with the same shape. */
  static Op with(Op op, Poly offset) {
    if (op instanceof Op.Pad pad) {
      return new Op.Pad(
          pad.axis(), offset, pad.before().plus(pad.after()).minus(offset), pad.value());
    }
    Op.Slice slice = (Op.Slice) op;
    return new Op.Slice(slice.axis(), offset, slice.step(), slice.size());
  }

  /** Returns whether a node has a constant offset. */
  static boolean isFixed(Node node) {
    return (node.op() instanceof Op.Slice || node.op() instanceof Op.Pad)
        && of(node.op()).isConstant();
  }

  /** Records a kernel, whose form is its key without the offsets of those nodes. */
  void add(String form, KernelPlan plan, List<Node> nodes) {
    forms.computeIfAbsent(form, _ -> new ArrayList<>()).add(new Kernel(plan, nodes));
  }

  /**
   * Returns, for the plans that have any, the nodes whose offsets vary among kernels of one form.
   */
  Map<KernelPlan, Set<Node>> variable() {
    Map<KernelPlan, Set<Node>> variable = new HashMap<>();
    for (List<Kernel> alike : forms.values()) {
      List<List<Poly>> values = alike.stream().map(Kernel::offsets).distinct().toList();
      if (values.size() > MOST_KERNELS) {
        List<Poly> first = values.getFirst();
        List<Integer> varying =
            IntStream.range(0, first.size())
                .filter(i -> values.stream().anyMatch(other -> !other.get(i).equals(first.get(i))))
                .boxed()
                .toList();
        for (Kernel kernel : alike) {
          variable.put(
              kernel.plan, varying.stream().map(kernel.nodes::get).collect(Collectors.toSet()));
        }
      }
    }
    return variable;
  }
}
