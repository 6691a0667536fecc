package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.Dim3;
import dev.jfuser.emulator.internal.machine.DecodedKernel;

/** A kernel of a loaded module, with the attributes that the host can set. */
final class KernelFunction {
  /** The shared memory that a block may use without opting in. */
  static final int DEFAULT_SHARED_BYTES = 48 << 10;

  private static final int MAX_THREADS = 1024;

  final CodeModule module;
  final DecodedKernel program;
  int maxDynamicSharedBytes;

  KernelFunction(CodeModule module, DecodedKernel program) {
    this.module = module;
    this.program = program;
    maxDynamicSharedBytes = DEFAULT_SHARED_BYTES - program.staticSharedBytes();
  }

  long maxThreads() {
    return Math.min(
        MAX_THREADS, program.blockDirective(".maxntid").map(Dim3::count).orElse(Long.MAX_VALUE));
  }
}
