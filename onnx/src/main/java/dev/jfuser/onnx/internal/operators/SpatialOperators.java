package dev.jfuser.onnx.internal.operators;

import org.jspecify.annotations.Nullable;

/** Convolution, pooling and resizing. */
final class SpatialOperators {
  private SpatialOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      default -> null;
    };
  }
}
