package dev.jfuser.train;

import static java.util.Objects.requireNonNull;

import dev.jfuser.train.internal.Adam;
import dev.jfuser.train.internal.Recipe;
import dev.jfuser.train.internal.Sgd;
import java.util.function.Predicate;

/**
 * How a {@link Trainer} changes parameters, by PyTorch's formulas. It is immutable: the running
 * averages belong to the trainer.
 */
public final class Optimizer {
  private final double learningRate;
  private final Recipe recipe;

  private Optimizer(double learningRate, Recipe recipe) {
    this.learningRate = Checks.notNegative("the learning rate", learningRate);
    this.recipe = recipe;
  }

  /** Returns stochastic gradient descent, with a momentum from 0, for none, to below 1. */
  public static Optimizer sgd(double learningRate, double momentum) {
    return new Optimizer(learningRate, Recipe.of(new Sgd(Checks.belowOne("momentum", momentum))));
  }

  /** Returns Adam with betas 0.9 and 0.999 and epsilon 1e-8. */
  public static Optimizer adam(double learningRate) {
    return adam(learningRate, 0.9, 0.999, 1e-8);
  }

  /** Returns Adam. The betas are from 0 to below 1, and epsilon is from 1e-16 to 1. */
  public static Optimizer adam(double learningRate, double beta1, double beta2, double epsilon) {
    if (!(epsilon >= Adam.LEAST_EPSILON && epsilon <= 1)) {
      throw new IllegalArgumentException("epsilon must be from 1e-16 to 1, got " + epsilon);
    }
    return new Optimizer(
        learningRate,
        Recipe.of(
            new Adam(Checks.belowOne("beta1", beta1), Checks.belowOne("beta2", beta2), epsilon)));
  }

  /**
   * Returns AdamW, which is {@link #adam(double)} with {@linkplain #withWeightDecay weight decay}.
   */
  public static Optimizer adamW(double learningRate, double weightDecay) {
    return adam(learningRate).withWeightDecay(weightDecay, _ -> true);
  }

  /**
   * Returns this with decoupled weight decay, as in AdamW: before its update, a parameter is
   * multiplied by 1 less the learning rate times the decay.
   *
   * @param decays tells by its name whether a parameter decays, so that biases can be left out
   */
  public Optimizer withWeightDecay(double weightDecay, Predicate<String> decays) {
    Checks.notNegative("the weight decay", weightDecay);
    return new Optimizer(
        learningRate,
        new Recipe(
            recipe.rule(), weightDecay, requireNonNull(decays, "decays"), recipe.maximumNorm()));
  }

  /**
   * Returns this with clipping by global norm, as PyTorch's {@code clip_grad_norm_}: where the
   * Euclidean norm of all gradients together is past the maximum, all are scaled down alike.
   */
  public Optimizer withClipping(double maximumNorm) {
    if (!(maximumNorm > 0)) {
      throw new IllegalArgumentException("the maximum norm must be positive, got " + maximumNorm);
    }
    return new Optimizer(
        learningRate,
        new Recipe(recipe.rule(), recipe.weightDecay(), recipe.decays(), maximumNorm));
  }

  /** Returns the rule and its settings. */
  @Override
  public String toString() {
    return recipe + " at " + learningRate;
  }

  double learningRate() {
    return learningRate;
  }

  Recipe recipe() {
    return recipe;
  }
}
