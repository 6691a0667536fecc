package dev.jfuser.segmenter.internal;

import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.util.List;

/**
 * A graph as kernel launches. Immutable.
 *
 * @param slots every tensor that a step touches; an input that nothing reads has none
 * @param steps in an order in which they can run
 */
public record Segmentation(List<Slot> slots, List<Step> steps) {}
