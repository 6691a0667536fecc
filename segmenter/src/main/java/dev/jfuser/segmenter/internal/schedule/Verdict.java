package dev.jfuser.segmenter.internal.schedule;

import java.util.List;

/** Whether one kernel can compute a group. */
public sealed interface Verdict permits Verdict.Fit, Refusal {
  /**
   * It can.
   *
   * @param outputs the anchors that it stores, in order
   * @param roles one for each output
   * @param tensors how many it reads and writes
   */
  record Fit(Schedule schedule, List<Anchor> outputs, List<Role> roles, int tensors, double cost)
      implements Verdict {}
}
