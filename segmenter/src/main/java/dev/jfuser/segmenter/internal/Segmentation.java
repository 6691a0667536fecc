package dev.jfuser.segmenter.internal;

import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Slot;
import java.util.List;

/**
 * A graph as kernel launches, and the control flow between them. Immutable.
 *
 * @param slots every tensor that an action touches; an input that nothing reads has none
 * @param actions in an order in which they can run
 */
public record Segmentation(List<Slot> slots, List<Action> actions) {}
