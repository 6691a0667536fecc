package dev.jfuser.cache.internal.disk;

import dev.jfuser.compile.internal.backend.Binary;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gives the binary for a source: from the disk tier if it is there, else from the compiler. Safe
 * for any number of threads.
 */
public final class BinaryStore implements AutoCloseable {
  /**
   * A binary and where it came from.
   *
   * @param nanos how long reading or compiling it took
   */
  public record Result(Binary binary, boolean fromDisk, long nanos) {}

  /**
   * Counts since the store was made.
   *
   * @param compileNanos the time in the native compiler, summed over the workers
   * @param diskWriteFailures entries that a full or read-only disk did not take
   */
  public record Statistics(
      long kernelsCompiled, long compileNanos, long diskHits, long diskWriteFailures) {}

  private final @Nullable DiskCache disk;
  private final LongAdder compiled = new LongAdder();
  private final LongAdder compileNanos = new LongAdder();
  private final LongAdder diskHits = new LongAdder();
  private final LongAdder writeFailures = new LongAdder();

  /** Makes a store over a disk tier, which it closes; with null it always compiles. */
  public BinaryStore(@Nullable DiskCache disk) {
    this.disk = disk;
  }

  /** Returns the name of the binary that a compiler with this fingerprint makes of a source. */
  public static String nameOf(String fingerprint, String source) {
    return DiskKey.of(fingerprint, source).hex();
  }

  /** Returns a binary from the disk tier, or null if it is not there. */
  public @Nullable Result read(String name) {
    long start = System.nanoTime();
    Binary stored = disk == null ? null : disk.read(new DiskKey(name)).orElse(null);
    if (stored == null) {
      return null;
    }
    diskHits.increment();
    return new Result(stored, true, System.nanoTime() - start);
  }

  /** Compiles a binary on the calling thread, and stores it. */
  public Result compile(String name, Supplier<Binary> compiler) {
    long start = System.nanoTime();
    Binary binary = compiler.get();
    long nanos = System.nanoTime() - start;
    compiled.increment();
    compileNanos.add(nanos);
    if (disk != null && !disk.write(new DiskKey(name), binary)) {
      writeFailures.increment();
    }
    return new Result(binary, false, nanos);
  }

  /** Returns the counts so far. */
  public Statistics statistics() {
    return new Statistics(compiled.sum(), compileNanos.sum(), diskHits.sum(), writeFailures.sum());
  }

  @Override
  public void close() {
    if (disk != null) {
      disk.close();
    }
  }
}
