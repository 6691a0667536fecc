package dev.jfuser.launch.internal.runtime;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.launch.internal.bind.Signature;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Programs of a graph that assumes the usual, and of a plainer one for the calls whose shapes that
 * refuses. Where neither takes a call, the error is the first one's. Thread-safe.
 */
final class WithFallback implements Programs {
  private final Programs usual;
  private final Supplier<Programs> builder;

  /** Makes threads that need the fallback together build it once. */
  private final ReentrantLock lock = new ReentrantLock();

  private volatile @Nullable Programs plain;

  /** Whether the fallback has been built, or never will be. */
  @GuardedBy("lock")
  private boolean settled;

  /** Why the fallback could not be built. */
  private volatile @Nullable RuntimeException failure;

  WithFallback(Programs usual, Supplier<Programs> builder) {
    this.usual = usual;
    this.builder = builder;
  }

  @Override
  public Signature signature() {
    return usual.signature();
  }

  @Override
  public List<String> outputNames() {
    return usual.outputNames();
  }

  @Override
  public Graph graph() {
    return usual.graph();
  }

  @Override
  public @Nullable CompiledGraph known(Tensor[] inputs) {
    CompiledGraph known = usual.known(inputs);
    Programs built = plain;
    return known != null || built == null ? known : built.known(inputs);
  }

  @Override
  public CompiledGraph select(Tensor[] inputs) {
    CompiledGraph known = known(inputs);
    return known != null ? known : bind(inputs).graph();
  }

  @Override
  public CompiledGraph.Binding bind(Tensor[] inputs) {
    try {
      return usual.bind(inputs);
    } catch (IllegalArgumentException refusal) {
      return bindPlain(inputs, refusal);
    }
  }

  @Override
  public CompiledGraph afterRefusal(Tensor[] inputs, IllegalArgumentException refusal) {
    return bindPlain(inputs, refusal).graph();
  }

  private CompiledGraph.Binding bindPlain(Tensor[] inputs, IllegalArgumentException refusal) {
    Programs other = plain();
    if (other == null) {
      RuntimeException cause = failure;
      if (cause != null) {
        refusal.addSuppressed(cause);
      }
      throw refusal;
    }
    try {
      return other.bind(inputs);
    } catch (IllegalArgumentException _) {
      throw refusal;
    }
  }

  @Override
  public CompiledGraph.Binding bind(Map<String, Long> sizes) {
    return usual.bind(sizes);
  }

  /**
   * Returns null if the fallback cannot be built, or is not of this fusion as it now is. After an
   * interrupt, an I/O error or an {@link Error}, the next call tries again.
   */
  private @Nullable Programs plain() {
    lock.lock();
    try {
      if (!settled) {
        Programs built = builder.get();
        settled = true;
        if (built.signature().inputNames.equals(signature().inputNames)
            && built.outputNames().equals(outputNames())) {
          plain = built;
        } else {
          built.close();
        }
      }
    } catch (CancellationException interrupt) {
      throw interrupt;
    } catch (RuntimeException e) {
      failure = e;
      settled = !(e instanceof UncheckedIOException);
    } finally {
      lock.unlock();
    }
    return plain;
  }

  @Override
  public void close() {
    lock.lock();
    try {
      settled = true;
    } finally {
      lock.unlock();
    }
    Programs built = plain;
    if (built != null) {
      built.close();
    }
    usual.close();
  }
}
