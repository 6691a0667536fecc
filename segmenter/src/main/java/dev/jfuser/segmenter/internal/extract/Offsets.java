package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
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

  private Offsets() {}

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

  /** Returns the extractions, each with the offsets that vary among its equals as arguments. */
  static List<Extraction> share(List<Extraction> extractions) {
    Map<String, List<Integer>> forms = new HashMap<>();
    for (int i = 0; i < extractions.size(); i++) {
      if (!extractions.get(i).offsets().isEmpty()) {
        forms.computeIfAbsent(extractions.get(i).form(), _ -> new ArrayList<>()).add(i);
      }
    }
    List<Extraction> shared = new ArrayList<>(extractions);
    for (List<Integer> alike : forms.values()) {
      List<List<Poly>> values =
          alike.stream()
              .map(i -> extractions.get(i).offsets().stream().map(node -> of(node.op())).toList())
              .distinct()
              .toList();
      if (values.size() > MOST_KERNELS) {
        List<Integer> varying =
            IntStream.range(0, values.getFirst().size())
                .filter(
                    k -> values.stream().anyMatch(v -> !v.get(k).equals(values.getFirst().get(k))))
                .boxed()
                .toList();
        for (int i : alike) {
          Extraction own = extractions.get(i);
          shared.set(
              i,
              own.withArguments(
                  varying.stream().map(own.offsets()::get).collect(Collectors.toSet())));
        }
      }
    }
    return shared;
  }
}
