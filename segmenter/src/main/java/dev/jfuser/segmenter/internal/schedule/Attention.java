package dev.jfuser.segmenter.internal.schedule;

import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A strip of exactly three parts: a product whose outputs are the scores and perhaps some factors,
 * their softmax along the rows, and a product whose left operand is that. Nothing else reads what
 * the first two store.
 *
 * @param softmax what the second part computes
 * @param causal the scores that are known to be masked, or null
 */
public record Attention(Softmax softmax, @Nullable Causal causal) {
  /** How the weights follow from the first part's outputs. */
  public enum Softmax {
    /** The softmax of its one output. */
    PLAIN,
    /** The same, with 0 in place of NaN. */
    ZERO_FOR_NAN,
    /** The softmax of its first output, times its second. */
    WITH_FACTORS,
    /** In some other way, which gives a masked score the weight 0. */
    OTHER
  }

  /**
   * Row {@code r} of each matrix of scores is masked in every column past {@code r % period +
   * offset}.
   *
   * @param finite whether a masked score is a huge negative number rather than minus infinity. A
   *     row with no other kind of score then weighs the masked columns too.
   */
  public record Causal(Poly period, Poly offset, boolean finite) {}

  /** Returns the same with the function applied to each size. */
  public Attention map(UnaryOperator<Poly> sizes) {
    return causal == null
        ? this
        : new Attention(
            softmax,
            new Causal(sizes.apply(causal.period), sizes.apply(causal.offset), causal.finite));
  }

  /** Returns its fields, for a key. */
  public List<Object> fields() {
    return causal == null
        ? List.of(softmax)
        : List.of(softmax, causal.period, causal.offset, causal.finite);
  }
}
