package dev.jfuser.launch.internal;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.bounds.IndexBounds;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.compile.internal.variant.Variants;
import dev.jfuser.segmenter.internal.extract.Segment;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The variants of one segment that a fusion has needed, each lowered once. Thread-safe. */
final class SegmentKernels {
  /** Variants are few by design; this only keeps a freak caller from growing the map. */
  private static final int MOST_VARIANTS = 256;

  /** A kernel before its index width is chosen, and what proves a width for a shape. */
  record Lowered(Kernel kernel, IndexBounds bounds, Site narrow, Site wide) {}

  /** One variant at one index width: its key in the memory tier, and its last known entry there. */
  static final class Site {
    private final String key;
    private final Kernel kernel;
    private volatile @Nullable CachedKernel<LoadedKernel> last;

    Site(String prefix, Kernel lowered, IndexWidth width) {
      this.key = prefix + "|" + width;
      this.kernel = lowered.withIndexWidth(width);
    }

    /** Returns the kernel pinned, and perhaps still compiling. */
    CachedKernel<LoadedKernel> acquire(DefaultFusionRuntime engine, @Nullable Device device) {
      CachedKernel<LoadedKernel> cached = last;
      if (cached != null && cached.isLive() && cached.tryPin()) {
        cached.touch();
        engine.counters.kernelHits.increment();
        return cached;
      }
      cached =
          engine.kernels.acquire(
              key,
              () -> LoadedKernel.compile(key, kernel, engine.backend, engine.binaries, device));
      last = cached;
      return cached;
    }
  }

  final Variants variants;

  private final DefaultFusionRuntime engine;
  private final Segment segment;
  private final Map<Variant, CompletableFuture<Lowered>> lowered = new ConcurrentHashMap<>();

  SegmentKernels(DefaultFusionRuntime engine, Segment segment) {
    this.engine = engine;
    this.segment = segment;
    this.variants = Variants.of(segment, engine.target);
  }

  /** Returns whether the segmenter has dropped the segment, which can then not be lowered. */
  boolean isStale() {
    return segment.graph().isClosed();
  }

  /** Returns the variant's kernel, which a worker lowers if nobody has yet. */
  CompletableFuture<Lowered> lower(Variant variant) {
    CompletableFuture<Lowered> known = lowered.get(variant);
    if (known != null) {
      return known;
    }
    if (lowered.size() >= MOST_VARIANTS) {
      lowered.clear();
    }
    CompletableFuture<Lowered> fresh = new CompletableFuture<>();
    known = lowered.putIfAbsent(variant, fresh);
    if (known != null) {
      return known;
    }
    try {
      engine.pool.execute(() -> lowerNow(variant, fresh));
    } catch (Throwable rejection) {
      fail(variant, fresh, rejection);
    }
    return fresh;
  }

  private void lowerNow(Variant variant, CompletableFuture<Lowered> result) {
    try {
      engine.requireOpen();
      Kernel kernel = Lowering.lower(segment, variant, engine.target);
      String prefix = segment.key() + "|" + variant;
      result.complete(
          new Lowered(
              kernel,
              IndexBounds.of(kernel),
              new Site(prefix, kernel, IndexWidth.BITS_32),
              new Site(prefix, kernel, IndexWidth.BITS_64)));
    } catch (Throwable failure) {
      fail(variant, result, failure);
    }
  }

  private void fail(Variant variant, CompletableFuture<Lowered> result, Throwable failure) {
    lowered.remove(variant, result); // First, so that a waiter who tries again starts anew.
    engine.counters.loweringFailures.increment();
    result.completeExceptionally(failure);
  }
}
