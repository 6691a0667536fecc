package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Value;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;

/** The activation functions that the attributes of a recurrent layer or a fused product name. */
final class GateActivations {
  private final Iterator<Float> alphas;
  private final Iterator<Float> betas;

  private GateActivations(List<Float> alphas, List<Float> betas) {
    this.alphas = alphas.iterator();
    this.betas = betas.iterator();
  }

  /** Returns the one function of a FusedGemm. */
  static UnaryOperator<Value> single(NodeCall call) {
    List<List<Float>> parameters = new ArrayList<>();
    for (String name : List.of("activation_alpha", "activation_beta")) {
      parameters.add(
          call.attribute(name, ModelFile.Real.class) instanceof ModelFile.Real(float value)
              ? List.of(value)
              : List.of());
    }
    return new GateActivations(parameters.getFirst(), parameters.getLast())
        .next(call.text("activation", null));
  }

  /**
   * Returns each direction's functions in turn. The clip applies to the gates, and so not to an
   * LSTM's third function, which takes the cell.
   */
  static List<UnaryOperator<Value>> of(NodeCall call, List<String> usual, int directions) {
    List<String> names = call.texts("activations");
    int count = usual.size() * directions;
    if (names != null && names.size() < count) {
      throw new IllegalArgumentException("it needs " + count + " activations, not " + names);
    }
    GateActivations parameters =
        new GateActivations(
            Objects.requireNonNullElse(call.reals("activation_alpha"), List.of()),
            Objects.requireNonNullElse(call.reals("activation_beta"), List.of()));
    double clip = call.real("clip", Float.POSITIVE_INFINITY);
    List<UnaryOperator<Value>> functions = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      UnaryOperator<Value> function =
          parameters.next(names == null ? usual.get(i % usual.size()) : names.get(i));
      functions.add(
          Double.isInfinite(clip) || i % usual.size() == 2
              ? function
              : x -> function.apply(x.clamp(-clip, clip)));
    }
    return functions;
  }

  /** Only a function that has an alpha or a beta takes the next one from its list. */
  private UnaryOperator<Value> next(String name) {
    return switch (name.toLowerCase(Locale.ROOT)) {
      case "relu" -> Value::relu;
      case "tanh" -> Value::tanh;
      case "sigmoid" -> Value::sigmoid;
      case "softplus" -> Value::softplus;
      case "softsign" -> Activations::softsign;
      case "leakyrelu" -> withAlpha(0.01f, Value::leakyRelu);
      case "thresholdedrelu" -> withAlpha(1, (x, alpha) -> x.gt(alpha).where(x, 0));
      case "elu" -> withAlpha(1, (x, alpha) -> Activations.elu(x, x, alpha));
      case "affine" -> withBeta(withAlpha(1, Value::mul), 0, Value::add);
      case "scaledtanh" -> {
        double alpha = take(alphas, 1);
        double beta = take(betas, 1);
        yield x -> x.mul(beta).tanh().mul(alpha);
      }
      case "hardsigmoid" ->
          withBeta(withAlpha(0.2f, Value::mul), 0.5f, (x, beta) -> x.add(beta).clamp(0, 1));
      default -> throw new IllegalArgumentException("unknown activation '" + name + "'");
    };
  }

  private UnaryOperator<Value> withAlpha(float absent, BiFunction<Value, Double, Value> function) {
    double alpha = take(alphas, absent);
    return x -> function.apply(x, alpha);
  }

  private UnaryOperator<Value> withBeta(
      UnaryOperator<Value> first, float absent, BiFunction<Value, Double, Value> function) {
    double beta = take(betas, absent);
    return x -> function.apply(first.apply(x), beta);
  }

  private static double take(Iterator<Float> values, float absent) {
    return values.hasNext() ? values.next() : absent;
  }
}
