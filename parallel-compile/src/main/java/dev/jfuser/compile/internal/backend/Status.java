package dev.jfuser.compile.internal.backend;

/**
 * The first index check that failed, as kernels record it in their status buffer: three 64-bit
 * words, of which the first is 0 until then. All the launches of a call share the buffer.
 *
 * <p>A failing check swaps the first word from 0 atomically, and if that succeeds writes the rest.
 * The access that it guards reads 0 or writes nothing, so later launches may run safely.
 *
 * @param check the launch's site word, plus the position of the checking node in its segment
 * @param value the index
 * @param bound what it should have been below
 */
public record Status(long check, long value, long bound) {
  /** The size of the buffer. */
  public static final int BYTES = 3 * Long.BYTES;

  /** Thrown by a wait for the device that finds that a check has failed. */
  public static final class FailedCheckException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    private final transient Status status;

    /** Creates one, which the runtime puts in the user's words. */
    public FailedCheckException(Status status) {
      super("index " + status.value + " is out of range for a size of " + status.bound);
      this.status = status;
    }

    /** Returns what the kernel recorded. */
    public Status status() {
      return status;
    }
  }
}
