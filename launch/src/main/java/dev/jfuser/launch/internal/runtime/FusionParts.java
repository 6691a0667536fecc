package dev.jfuser.launch.internal.runtime;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.launch.internal.dispatch.FusionContext;
import dev.jfuser.launch.internal.dispatch.Program;
import dev.jfuser.launch.internal.kernels.ExecutableStore;
import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.kernels.KernelServices;
import dev.jfuser.launch.internal.weights.ResidentWeights;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.concurrent.Executor;

/**
 * What all the programs of one compiled fusion share.
 *
 * @param life retired when the fusion is closed
 * @param lane the fusion's turn on the compile workers
 */
record FusionParts(
    DefaultFusionRuntime runtime, Reclaimable life, ResidentWeights weights, Executor lane) {
  FusionParts(DefaultFusionRuntime runtime) {
    this(runtime, Reclaimable.freedBy(() -> {}), new ResidentWeights(), runtime.pool.lane());
  }

  void requireOpen() {
    runtime.requireOpen();
    if (life.isRetired()) {
      throw new IllegalStateException("the compiled fusion is closed");
    }
  }

  /** Returns the library that fills in an executable for this fusion. */
  KernelLibrary library(
      Executable executable, ExecutableCompiler compiler, ExecutableStore store, Backend backend) {
    return new KernelLibrary(
        new KernelServices(runtime.kernels, runtime.binaries, runtime.counters),
        executable,
        new KernelLibrary.Source(compiler, store, backend, lane, life));
  }

  Program program(KernelLibrary library) {
    return new Program(new FusionContext(runtime, library, weights, life));
  }
}
