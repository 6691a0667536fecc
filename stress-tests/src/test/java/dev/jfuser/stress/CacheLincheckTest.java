package dev.jfuser.stress;

import static org.jetbrains.lincheck.datastructures.ManagedStrategyGuaranteeKt.forClasses;

import dev.jfuser.cache.internal.memory.CacheLimits;
import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.cache.internal.memory.Lifecycle;
import java.util.Collection;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import org.jetbrains.lincheck.datastructures.IntGen;
import org.jetbrains.lincheck.datastructures.Operation;
import org.jetbrains.lincheck.datastructures.Param;
import org.jetbrains.lincheck.datastructures.Validate;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The memory tier, with each load run by the thread that misses. */
class CacheLincheckTest {
  /** Counts what is loaded, and refuses to be used or freed once it is freed. */
  public abstract static class Subject {
    static final class Code {
      final int value;
      final AtomicInteger unloads = new AtomicInteger();

      Code(int value) {
        this.value = value;
      }
    }

    final KernelCache<Code> cache;
    private final Collection<Code> loaded = new ConcurrentLinkedQueue<>();

    Subject(long maximumKernels) {
      Lifecycle<Code> lifecycle =
          new Lifecycle<>() {
            @Override
            public long bytes(Code code) {
              return 1;
            }

            @Override
            public void unload(Code code) {
              code.unloads.incrementAndGet();
            }
          };
      cache =
          new KernelCache<>(
              CacheLimits.ofKernels(maximumKernels), lifecycle, Runnable::run, () -> 0, null);
    }

    /** Returns the kernel's value; -1 if the cache is closed, and -2 if the kernel is freed. */
    int use(int key, int value) {
      CachedKernel<Code> kernel;
      try {
        kernel =
            cache.acquire(
                key,
                () -> {
                  Code code = new Code(value);
                  loaded.add(code);
                  return code;
                });
      } catch (IllegalStateException _) {
        return -1;
      }
      try {
        Code code = kernel.ready().join();
        return code.unloads.get() == 0 ? code.value : -2;
      } catch (CompletionException _) {
        return -1;
      } finally {
        kernel.release();
      }
    }

    @Operation(runOnce = true)
    public void close() {
      cache.close();
    }

    @Validate
    public void everyKernelIsUnloadedOnce() {
      cache.close();
      if (!cache.drained().isDone() || loaded.stream().anyMatch(code -> code.unloads.get() != 1)) {
        throw new IllegalStateException("not every kernel was unloaded exactly once");
      }
    }
  }

  /** With room for all, the first load of a key is the only one. */
  public static class Roomy extends Subject {
    public Roomy() {
      super(100);
    }

    @Operation
    public int get(@Param(gen = IntGen.class, conf = "0:99") int value) {

      return use(0, value);
    }
  }

  /** With room for one, a pinned kernel is still its key's own, and still loaded. */
  public static class Crowded extends Subject {
    public Crowded() {
      super(1);
    }

    @Operation
    public int get(@Param(gen = IntGen.class, conf = "1:3") int key) {
      return use(key, key);
    }
  }

  @ParameterizedTest
  @ValueSource(classes = {Roomy.class, Crowded.class})
  void isLinearizable(Class<?> subject) {
    // Caffeine's own steps would use up the interleavings before they reach the cache's.
    Effort.modelChecker(4, 40)
        .addGuarantee(
            forClasses((String name) -> name.startsWith("com.github.benmanes.caffeine."))
                .allMethods()
                .treatAsAtomic())
        .actorsPerThread(2)
        .actorsBefore(0)
        .actorsAfter(1)
        .check(subject);
  }
}
