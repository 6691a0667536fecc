package dev.jfuser.onnx.internal.operators;

import org.jspecify.annotations.Nullable;

/**
 * The supported operators. Each family is a switch and not a filled table, so that a fresh JVM
 * links only the bodies that a model uses.
 */
public final class Operators {
  /** The newest version of the default operator set whose definitions the bodies follow. */
  public static final int LATEST_OPSET = 28;

  private Operators() {}

  /** Returns the operator of that name, or null if it is not supported. */
  public static @Nullable Operator find(String name) {
    Operator found = Generators.find(name);
    found = found != null ? found : ElementwiseOperators.find(name);
    found = found != null ? found : Reshaping.find(name);
    found = found != null ? found : Selection.find(name);
    found = found != null ? found : ProductOperators.find(name);
    found = found != null ? found : Reducers.find(name);
    found = found != null ? found : Activations.find(name);
    found = found != null ? found : QuantizedOperators.find(name);
    found = found != null ? found : SpatialOperators.find(name);
    found = found != null ? found : Normalizations.find(name);
    found = found != null ? found : Scatters.find(name);
    found = found != null ? found : Filters.find(name);
    found = found != null ? found : Loops.find(name);
    found = found != null ? found : SequenceOperators.find(name);
    found = found != null ? found : Recurrent.find(name);
    found = found != null ? found : AttentionOperators.find(name);
    found = found != null ? found : FusedAttention.find(name);
    found = found != null ? found : FusedLayers.find(name);
    found = found != null ? found : Spectra.find(name);
    return found != null ? found : Losses.find(name);
  }

  /** Returns whether the operator's result depends on the operand's elements. */
  public static boolean readsElements(String name, int operand) {
    return !name.equals("Shape")
        && !name.equals("Size")
        && !(name.equals("CastLike") && operand > 0);
  }
}
