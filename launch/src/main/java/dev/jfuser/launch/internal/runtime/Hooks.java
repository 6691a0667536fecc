package dev.jfuser.launch.internal.runtime;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.function.LongConsumer;
import java.util.function.LongSupplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The seams through which tests reach into a {@link DefaultFusionRuntime}.
 *
 * @param segmentOptions replaces what the {@code fuse} setting chooses
 * @param backend wraps or replaces the back end that the settings choose
 * @param beforeAllocation is told the size of each output, workspace and packed buffer; may throw
 * @param clock gives nanoseconds for expiry
 */
public record Hooks(
    @Nullable SegmentOptions segmentOptions,
    @Nullable UnaryOperator<Backend> backend,
    LongConsumer beforeAllocation,
    LongSupplier clock) {
  /** Changes nothing. */
  public static final Hooks NONE = new Hooks(null, null, new Plain(), new Plain());

  /** In place of two lambdas, which would take every start longer to link. */
  private static final class Plain implements LongConsumer, LongSupplier {
    @Override
    public void accept(long bytes) {}

    @Override
    public long getAsLong() {
      return System.nanoTime();
    }
  }

  /** Returns hooks that segment with these options. */
  public Hooks withSegmentOptions(SegmentOptions options) {
    return new Hooks(options, backend, beforeAllocation, clock);
  }

  /** Returns hooks that wrap the back end. */
  public Hooks withBackend(UnaryOperator<Backend> wrap) {
    return new Hooks(segmentOptions, wrap, beforeAllocation, clock);
  }

  /** Returns hooks that run before each allocation. */
  public Hooks withBeforeAllocation(LongConsumer check) {
    return new Hooks(segmentOptions, backend, check, clock);
  }

  /** Returns hooks with another clock. */
  public Hooks withClock(LongSupplier nanos) {
    return new Hooks(segmentOptions, backend, beforeAllocation, nanos);
  }
}
