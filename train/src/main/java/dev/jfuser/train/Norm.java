package dev.jfuser.train;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;

/**
 * A layer norm or an RMS norm along the last axis, with the parameter names and shapes of
 * PyTorch's. It is immutable, and lives as long as its {@link Parameters}.
 */
public final class Norm {
  private final Parameters parameters;
  private final String name;
  private final boolean centred;
  private final double epsilon;

  private Norm(Parameters parameters, String name, long width, double epsilon, boolean centred) {
    if (width < 1 || !(epsilon >= 0 && Double.isFinite(epsilon))) {
      throw new IllegalArgumentException(
          "layer '%s': the width must be positive and epsilon not negative, got %d and %s"
              .formatted(name, width, epsilon));
    }
    this.parameters = parameters;
    this.name = name;
    this.centred = centred;
    this.epsilon = epsilon;
    if (centred) {
      parameters.requireFree(name + ".bias");
    }
    parameters.addFilled(name + ".weight", DataType.F32, 1, width);
    if (centred) {
      parameters.addFilled(name + ".bias", DataType.F32, 0, width);
    }
  }

  /**
   * Adds a layer norm, with the f32 parameters {@code name.weight} of 1 and {@code name.bias} of 0.
   */
  public static Norm layer(Parameters parameters, String name, long width, double epsilon) {
    return new Norm(parameters, name, width, epsilon, true);
  }

  /** Adds an RMS norm, with the f32 parameter {@code name.weight} of 1. */
  public static Norm rms(Parameters parameters, String name, long width, double epsilon) {
    return new Norm(parameters, name, width, epsilon, false);
  }

  /** Applies the layer. Applying it twice shares its parameters. */
  public Value apply(Value x) {
    Value weight = parameters.in(x.fusion(), name + ".weight");
    return centred
        ? x.layerNorm(weight, parameters.in(x.fusion(), name + ".bias"), epsilon)
        : x.rmsNorm(weight, epsilon);
  }
}
