package dev.jfuser.segmenter.internal;

import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.util.List;

/**
 * A graph as kernel launches, and the control flow between them. Immutable.
 *
 * @param slots every tensor that an action touches; an input that nothing reads has none
 * @param actions in an order in which they can run
 */
public record Segmentation(List<Slot> slots, List<Action> actions) {
  /** Returns the launches among the actions. */
  public List<Step> steps() {
    return actions.stream().filter(Step.class::isInstance).map(Step.class::cast).toList();
  }
}
