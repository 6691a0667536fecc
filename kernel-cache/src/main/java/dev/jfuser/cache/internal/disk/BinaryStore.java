package dev.jfuser.cache.internal.disk;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import java.util.Optional;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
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

  /** Returns the binary of what {@code backend} emitted, working on the calling thread. */
  public Result get(Backend backend, String source) {
    return get(backend.fingerprint(), source, backend::compile);
  }

  Result get(String fingerprint, String source, Function<String, Binary> compiler) {
    if (disk == null) {
      return compile(source, compiler);
    }
    long start = System.nanoTime();
    DiskKey key = DiskKey.of(fingerprint, source);
    Optional<Binary> stored = disk.read(key);
    if (stored.isPresent()) {
      diskHits.increment();
      return new Result(stored.get(), true, System.nanoTime() - start);
    }
    Result result = compile(source, compiler);
    if (!disk.write(key, result.binary())) {
      writeFailures.increment();
    }
    return result;
  }

  private Result compile(String source, Function<String, Binary> compiler) {
    long start = System.nanoTime();
    Binary binary = compiler.apply(source);
    long nanos = System.nanoTime() - start;
    compiled.increment();
    compileNanos.add(nanos);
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
