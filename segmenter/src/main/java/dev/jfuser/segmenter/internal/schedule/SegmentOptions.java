package dev.jfuser.segmenter.internal.schedule;

import java.util.function.IntPredicate;

/**
 * How freely to fuse.
 *
 * @param fuse false for one kernel per computing primitive
 * @param cutAfter the positions, in the simplified graph, of values that must pass through memory
 */
public record SegmentOptions(boolean fuse, IntPredicate cutAfter) {
  public static final SegmentOptions FUSED = new SegmentOptions(true, _ -> false);
  public static final SegmentOptions UNFUSED = new SegmentOptions(false, _ -> false);
}
