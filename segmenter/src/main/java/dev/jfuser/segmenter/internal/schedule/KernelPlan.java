package dev.jfuser.segmenter.internal.schedule;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The anchors that one kernel computes, and how.
 *
 * @param members in the graph's order
 * @param outputs the members that it stores
 * @param roles one for each output
 * @param parts for a strip, what it runs in turn; otherwise empty
 * @param attention what is known of a strip that is attention
 */
public record KernelPlan(
    Schedule schedule,
    List<Anchor> members,
    List<Anchor> outputs,
    List<Role> roles,
    List<KernelPlan> parts,
    @Nullable Attention attention) {}
