package dev.jfuser.compile.internal.backend;

/**
 * A kernel bound to one shape. Immutable, and collected like any object.
 *
 * <p>Its arguments are the address of 64-bit words in host memory: the seed, the call's offset, the
 * address of each of the kernel's buffers, the value of each of its parameters, and last the site
 * word of {@link Status#check}.
 */
public interface Launch {
  /** The word that holds the random seed. */
  int SEED = 0;

  /** The word that holds the call's random offset. */
  int OFFSET = 1;

  /** The word that holds the first buffer's address. */
  int BUFFERS = 2;

  /** Returns how many bytes of 64-byte aligned host memory the caller lends as scratch. */
  long scratchBytes();

  /** Returns about how many nanoseconds of one host thread a run takes; 0 if it only queues. */
  default double hostNanos() {
    return 0;
  }

  /** Runs the stages that fill packed buffers. */
  void pack(long arguments, long scratch);

  /** Runs the other stages. Small work takes no lock, shares no write and allocates nothing. */
  void run(long arguments, long scratch);
}
