package dev.jfuser.onnx.internal.format;

/** A model is past one of the limits that keep its import quick. */
public final class TooLargeException extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  public TooLargeException(String cause) {
    super("too large: " + cause);
  }
}
