package dev.jfuser.ir.internal.graph;

import java.util.Objects;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gives nodes the names by which the user knows them, such as an ONNX node's. A label is for
 * messages and reports, and is no part of what a node computes.
 */
public final class Labels {
  private static final ScopedValue<@Nullable String> CURRENT = ScopedValue.newInstance();

  private Labels() {}

  /** Runs the action. The nodes and requirements that this thread adds meanwhile get the label. */
  public static <T extends @Nullable Object> T with(@Nullable String label, Supplier<T> action) {
    return Objects.equals(label, current())
        ? action.get()
        : ScopedValue.where(CURRENT, label).call(action::get);
  }

  /** As {@link #with}, for an action that gives nothing. */
  public static void run(@Nullable String label, Runnable action) {
    with(
        label,
        () -> {
          action.run();
          return action;
        });
  }

  /** Returns a message about a node, with its label in front if it has one. */
  public static String prefixed(@Nullable String label, String message) {
    return label == null ? message : label + ": " + message;
  }

  static @Nullable String current() {
    return CURRENT.isBound() ? CURRENT.get() : null;
  }
}
