package dev.jfuser.launch.internal.dispatch;

/** A size that a call has read from data does not suit the fusion. The inputs are as they were. */
public final class DataSizeException extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  DataSizeException(IllegalArgumentException refusal) {
    super(refusal.getMessage(), refusal);
  }
}
