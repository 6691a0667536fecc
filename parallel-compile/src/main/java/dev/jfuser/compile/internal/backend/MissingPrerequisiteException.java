package dev.jfuser.compile.internal.backend;

import org.jspecify.annotations.Nullable;

/** A prerequisite is missing: a device, its driver or its compiler. The message says which. */
public final class MissingPrerequisiteException extends DeviceException {
  private static final long serialVersionUID = 1L;

  /** Creates one with a message for the user. */
  public MissingPrerequisiteException(String message, @Nullable Throwable cause) {
    super(message, cause);
  }
}
