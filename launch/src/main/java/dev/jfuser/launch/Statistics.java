package dev.jfuser.launch;

import java.time.Duration;

/**
 * A runtime's counts at one moment. Counts of calls that are running may lag.
 *
 * <p>A snapshot never changes, and any thread may read it. Only jfuser implements this interface,
 * and a release may add methods to it.
 */
public interface Statistics {
  /** Returns how many calls found a plan for their shapes, and so took the lock-free path. */
  long planHits();

  /** Returns how many plans were made: one for each new shape, and one after each eviction. */
  long planMisses();

  /** Returns how often a new plan found a kernel in memory. */
  long kernelHits();

  /** Returns how often a new plan had to read a kernel from disk or compile it. */
  long kernelMisses();

  /** Returns how many kernels the native compiler has made. */
  long kernelsCompiled();

  /** Returns how many kernels were read from the disk cache. */
  long diskHits();

  /** Returns how many kernels a full or read-only disk did not take. */
  long diskWriteFailures();

  /** Returns how many compiles failed. */
  long compileFailures();

  /** Returns the time in the native compiler, summed over the workers. */
  Duration compileTime();

  /** Returns how many kernels left memory because of a bound or of expiry. */
  long evictions();

  /** Returns how many kernels are loaded. */
  long kernels();

  /** Returns the size of the loaded kernels. */
  long kernelBytes();

  /** Returns the host memory that all runtimes and tensors of the process use, less the pool. */
  long nativeBytes();

  /** Returns the idle host memory that the process keeps for reuse. */
  long pooledBytes();

  /** Returns the device memory that tensors and running calls use; 0 on the CPU. */
  long deviceBytes();

  /** Returns how many outputs overlapped an input in a way that cost a temporary and a copy. */
  long copiedOutputs();

  /** Returns how many compile jobs wait for a worker. */
  long compileQueueDepth();

  /** Returns how many requests are queued or running in streams. */
  long queueDepth();

  /** Returns how many calls joined several requests of a stream. */
  long batches();

  /** Returns how many requests those calls served. */
  long batchedRequests();

  /** Returns how many joined calls failed, after which their requests ran one by one. */
  default long failedBatches() {
    return 0;
  }
}
