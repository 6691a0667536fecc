package dev.jfuser.launch.internal.kernels;

import static java.util.Objects.requireNonNull;

import dev.jfuser.launch.CompileTimeoutException;
import dev.jfuser.launch.internal.device.Failures;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/** Bounds the time that one call waits for the compiler, from its first wait on. For one thread. */
public final class Deadline {
  private final @Nullable Duration limit;
  private long remainingNanos;

  public Deadline(@Nullable Duration limit) {
    this.limit = limit;
    this.remainingNanos = limit == null ? Long.MAX_VALUE : TimeUnit.NANOSECONDS.convert(limit);
  }

  public <T> T await(CompletableFuture<T> compile) {
    try {
      if (compile.isDone()) {
        return compile.get();
      }
      long start = System.nanoTime();
      T value = compile.get(remainingNanos, TimeUnit.NANOSECONDS);
      remainingNanos -= System.nanoTime() - start;
      return value;
    } catch (ExecutionException e) {
      throw Failures.ofCompile(Objects.requireNonNullElse(e.getCause(), e));
    } catch (TimeoutException _) {
      throw new CompileTimeoutException(
          "the kernels were not ready within the compileTimeout of %d ms; they go on compiling"
              .formatted(requireNonNull(limit).toMillis()));
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
      throw new CancellationException("interrupted while waiting for a compile");
    }
  }
}
