package dev.jfuser.cache.internal.memory;

/**
 * Counts of the memory tier since it was made.
 *
 * @param hits look-ups that found their kernel, live or compiling; calls through plans make none
 * @param misses look-ups that started a load
 * @param failures loads that threw
 * @param evictions kernels retired by a bound or by expiry
 * @param kernels how many kernels are live now
 * @param bytes the size of the live kernels
 * @param loadedKernels how many kernels are live, or retired and still in use
 * @param loadedBytes the size of those
 */
public record CacheStatistics(
    long hits,
    long misses,
    long failures,
    long evictions,
    long kernels,
    long bytes,
    long loadedKernels,
    long loadedBytes) {}
