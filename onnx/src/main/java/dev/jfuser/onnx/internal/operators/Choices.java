package dev.jfuser.onnx.internal.operators;

import java.util.Arrays;
import java.util.Locale;

/** Reads an attribute that names one of a few modes. */
final class Choices {
  private Choices() {}

  /** Returns the constant that the attribute names, in either case. */
  static <E extends Enum<E>> E of(NodeCall call, String attribute, E absent) {
    String name = call.text(attribute, absent.name());
    E[] choices = absent.getDeclaringClass().getEnumConstants();
    for (E choice : choices) {
      if (choice.name().equalsIgnoreCase(name)) {
        return choice;
      }
    }
    throw new IllegalArgumentException(
        "%s '%s' is none of %s"
            .formatted(attribute, name, Arrays.toString(choices).toLowerCase(Locale.ROOT)));
  }
}
