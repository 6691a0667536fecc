package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;

/** An error that a correct program can get, such as running out of memory. It breaks no rule. */
final class DriverRefusal extends RuntimeException {
  final CudaError error;

  DriverRefusal(CudaError error) {
    super(error.symbol(), null, false, false);
    this.error = error;
  }
}
