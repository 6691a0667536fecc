package dev.jfuser.segmenter.internal;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.extract.Cut;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.function.Consumer;

/** Segments small fusions for the tests. */
final class Cuts {
  private Cuts() {}

  static List<Step> steps(Consumer<Fusion> definition) {
    return steps(SegmentOptions.FUSED, definition);
  }

  static List<Step> steps(SegmentOptions options, Consumer<Fusion> definition) {
    return Segmenter.of(Internals.graph(Fusion.define(definition)), options)
        .segment(_ -> 8)
        .actions()
        .stream()
        .filter(Step.class::isInstance)
        .map(Step.class::cast)
        .toList();
  }

  static List<Schedule> schedules(Consumer<Fusion> definition) {
    return steps(definition).stream().map(step -> step.segment().schedule()).toList();
  }

  static List<String> reasons(Consumer<Fusion> definition) {
    return steps(definition).stream()
        .flatMap(step -> step.cuts().stream())
        .map(Cut::reason)
        .toList();
  }

  static List<Op> ops(Consumer<Fusion> definition) {
    return steps(definition).stream().flatMap(step -> step.nodes().stream()).map(Node::op).toList();
  }
}
