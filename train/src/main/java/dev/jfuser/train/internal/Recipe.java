package dev.jfuser.train.internal;

import dev.jfuser.ir.Value;
import java.util.List;
import java.util.function.Predicate;

/**
 * All that an optimiser does with the gradients.
 *
 * @param weightDecay the share of itself that a parameter loses in a step, per unit of learning
 *     rate
 * @param decays tells by its name whether a parameter decays
 * @param maximumNorm what the norm of all gradients together is clipped to, or infinity
 */
public record Recipe(
    UpdateRule rule, double weightDecay, Predicate<String> decays, double maximumNorm) {
  /** What PyTorch adds to the norm before it divides by it. */
  private static final double CLIPPING_EPSILON = 1e-6;

  /** Returns the rule alone. */
  public static Recipe of(UpdateRule rule) {
    return new Recipe(rule, 0, _ -> true, Double.POSITIVE_INFINITY);
  }

  /**
   * Returns the gradients, which are f32 or f64, scaled down together if their norm is too great.
   */
  List<Value> clipped(List<Value> gradients) {
    if (Double.isInfinite(maximumNorm)) {
      return gradients;
    }
    Value squares =
        gradients.stream()
            .map(gradient -> gradient.square().sum())
            .reduce(Value::add)
            .orElseThrow();
    Value scale = squares.sqrt().add(CLIPPING_EPSILON).rdiv(maximumNorm).minimum(1);
    return gradients.stream().map(gradient -> gradient.mul(scale.cast(gradient.type()))).toList();
  }

  @Override
  public String toString() {
    return rule
        + (weightDecay == 0 ? "" : " with weight decay " + weightDecay)
        + (Double.isInfinite(maximumNorm) ? "" : " clipped to " + maximumNorm);
  }
}
