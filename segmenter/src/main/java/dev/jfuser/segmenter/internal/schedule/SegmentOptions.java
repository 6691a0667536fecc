package dev.jfuser.segmenter.internal.schedule;

import java.util.function.IntPredicate;

/**
 * How freely to fuse.
 *
 * @param fuse false for one kernel per computing primitive
 * @param cutAfter the positions, in the rewritten graph, of values that must pass through memory
 * @param costs the target's
 * @param windows whether the runtime can give a step a part of an output to write
 */
public record SegmentOptions(boolean fuse, IntPredicate cutAfter, Costs costs, boolean windows) {
  public static final SegmentOptions FUSED = new SegmentOptions(true, _ -> false);
  public static final SegmentOptions UNFUSED = new SegmentOptions(false, _ -> false);

  /** Makes options for a CPU. */
  public SegmentOptions(boolean fuse, IntPredicate cutAfter) {
    this(fuse, cutAfter, Costs.CPU, false);
  }

  /** Returns the same options for a target. */
  public SegmentOptions withCosts(Costs target) {
    return new SegmentOptions(fuse, cutAfter, target, windows);
  }

  /** Returns the same options, with outputs that may be written in parts. */
  public SegmentOptions withWindows() {
    return new SegmentOptions(fuse, cutAfter, costs, true);
  }
}
