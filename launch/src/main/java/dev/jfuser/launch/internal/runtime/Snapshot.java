package dev.jfuser.launch.internal.runtime;

import dev.jfuser.launch.Statistics;
import java.time.Duration;

/** The statistics of one moment. */
record Snapshot(
    long planHits,
    long planMisses,
    long kernelHits,
    long kernelMisses,
    long kernelsCompiled,
    long diskHits,
    long diskWriteFailures,
    long compileFailures,
    Duration compileTime,
    long evictions,
    long kernels,
    long kernelBytes,
    long nativeBytes,
    long pooledBytes,
    long deviceBytes,
    long copiedOutputs,
    long compileQueueDepth,
    long queueDepth,
    long batches,
    long batchedRequests,
    long failedBatches)
    implements Statistics {}
