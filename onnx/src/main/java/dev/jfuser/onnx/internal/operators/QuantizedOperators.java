package dev.jfuser.onnx.internal.operators;

import org.jspecify.annotations.Nullable;

/** Quantisation, and products of quantised operands. */
final class QuantizedOperators {
  private QuantizedOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      default -> null;
    };
  }
}
