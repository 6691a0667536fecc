package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.compose.Reductions;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * Sorting, selecting by a mask, and sampling. A sort is stable in both directions, NaN is the
 * greatest element, and -0 equals 0. {@link Value} states their thread safety and lifetime.
 */
public sealed interface SelectionOps permits Value {
  /** Elements in sorted order, and the i64 position that each had along the axis. */
  record Sorted(Value values, Value indices) {}

  /** Sorts along an axis. */
  default Sorted sort(int axis, boolean descending) {
    return sorted(axis, descending, self().size(axis));
  }

  /** Returns the indices of {@link #sort}. */
  default Value argsort(int axis, boolean descending) {
    return order(axis, descending, self().size(axis));
  }

  /**
   * Returns the {@code k} greatest elements of an axis, the greatest first, without a full sort.
   * The axis must have that many.
   */
  default Sorted topK(int axis, Object k) {
    return sorted(axis, true, k);
  }

  /**
   * Returns the positions of the elements that are not zero, in row-major order, as i64 of shape
   * {@code [count, rank]}. The count is a {@linkplain Value#asSize size from data}.
   */
  default Value nonzero() {
    return self()
        .compose(
            x -> {
              Value flat = positions(x.reshape(-1));
              Value result = x.fusion().full(DataType.I64, 0, flat.size(0), 0);
              Value rest = flat.unsqueeze(1);
              for (int axis = x.rank() - 1; axis >= 0; axis--) {
                Value size = x.fusion().valueOf(x.size(axis));
                Value column = axis == 0 ? rest : rest.fmod(size);
                result = axis == x.rank() - 1 ? column : column.concat(1, result);
                rest = axis == 0 ? rest : rest.truncDiv(size);
              }
              return result;
            });
  }

  /**
   * Returns the slices of an axis at which a vector of its length is not zero. Their number is a
   * {@linkplain Value#asSize size from data}.
   */
  default Value compress(int axis, Value mask) {
    List<Poly> length = List.of(Size.polyOf(self().size(axis)));
    return self()
        .compose(
            x -> {
              Value vector =
                  x.derive(
                      (graph, _) -> new Reshaper(graph).conform(x.nodeOf(mask), length, "mask"));
              return x.gather(axis, positions(vector));
            });
  }

  /**
   * Returns these logits with minus infinity for all but the {@code k} greatest of the last axis.
   * Any that equal the least of those stay too.
   */
  default Value keepTopK(long k) {
    if (k < 1) {
      throw new IllegalArgumentException("keepTopK: k must be at least 1, not " + k);
    }
    return self()
        .inFloat(x -> atLeast(x, x.topK(-1, x.size(-1).min(k)).values().min(Axes.keep(-1))));
  }

  /**
   * Returns these logits with minus infinity for all but the fewest of the last axis whose softmax
   * adds up to the probability. Any that equal the least of those stay too.
   */
  default Value keepTopP(double probability) {
    if (!(probability > 0 && probability <= 1)) {
      throw new IllegalArgumentException(
          "keepTopP: the probability must be above 0 and at most 1, not " + probability);
    }
    return self()
        .inFloat(
            x -> {
              if (probability == 1) {
                return x;
              }
              Value sorted = x.sort(-1, true).values();
              Value shares = sorted.softmax(-1);
              Value kept = shares.cumsum(-1).sub(shares).lt(probability);
              return atLeast(x, kept.where(sorted, Double.POSITIVE_INFINITY).min(Axes.keep(-1)));
            });
  }

  /**
   * Draws an i64 position of the last axis, which is left out, with the probabilities that a
   * softmax gives these logits. Each call draws anew. For a temperature, divide the logits by it
   * first.
   */
  default Value sample() {
    return self()
        .compose(
            logits -> {
              // The greatest logit, after Gumbel noise is added to each, has that distribution.
              Value x = logits.widened();
              Value uniform = x.fusion().uniform(x.type(), x.shape()).maximum(Float.MIN_NORMAL);
              return x.sub(uniform.log().neg().log()).argmax(-1);
            });
  }

  private static Value atLeast(Value x, Value threshold) {
    return x.lt(threshold).where(Double.NEGATIVE_INFINITY, x);
  }

  private static Value positions(Value vector) {
    return vector.derive((graph, mask) -> new Indexing(graph).positionsOfNonZeros(mask));
  }

  private Sorted sorted(int axis, boolean descending, Object count) {
    return self()
        .compose(
            x -> {
              Value indices = order(axis, descending, count);
              Op gather = new Op.Gather(Shapes.axis(axis, x.rank()));
              return new Sorted(
                  x.derive((graph, data) -> graph.add(gather, data, indices.node())), indices);
            });
  }

  private Value order(int axis, boolean descending, Object count) {
    return self()
        .derive(
            (graph, x) ->
                new Reductions(graph)
                    .argsort(x, Shapes.axis(axis, x.rank()), descending, Size.polyOf(count)));
  }

  private Value self() {
    return (Value) this;
  }
}
