package dev.jfuser.launch.internal.kernels;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.cache.internal.memory.KernelCache;

/** What all the fusions of a runtime share to get their kernels. */
public record KernelServices(
    KernelCache<LoadedKernel> cache, BinaryStore binaries, RuntimeCounters counters) {}
