package dev.jfuser.launch.internal.device;

import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.FusionException;
import java.util.function.Supplier;

/** Turns what the compiler and the device throw into the public exceptions. */
public final class Failures {
  private Failures() {}

  public static FusionException of(DeviceException failure) {
    String message = String.valueOf(failure.getMessage());
    return failure instanceof MissingPrerequisiteException
        ? new DeviceUnavailableException(message, failure)
        : new FusionException(message, failure);
  }

  /** Returns a new exception for one of the threads that waited for a compile. */
  public static RuntimeException ofCompile(Throwable cause) {
    return switch (cause) {
      case DeviceException device -> of(device);
      case IllegalArgumentException _ -> new IllegalArgumentException(cause.getMessage(), cause);
      default -> new FusionException("a kernel failed to compile: " + cause, cause);
    };
  }

  /** Returns what an operation on the device gives. */
  public static <T> T onDevice(Supplier<T> operation) {
    try {
      return operation.get();
    } catch (DeviceException e) {
      throw of(e);
    }
  }

  /** Runs an operation on the device. */
  public static void runOnDevice(Runnable operation) {
    try {
      operation.run();
    } catch (DeviceException e) {
      throw of(e);
    }
  }
}
