package dev.jfuser.segmenter.internal;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Control;
import dev.jfuser.segmenter.internal.extract.Cut;
import dev.jfuser.segmenter.internal.extract.Extraction;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.group.Copies;
import dev.jfuser.segmenter.internal.group.Grouping;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import dev.jfuser.segmenter.internal.schedule.Refusal;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.simplify.SizeFacts;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** One run of the pipeline from a graph to its actions. It owns the graphs that it makes. */
final class SegmentationBuilder implements AutoCloseable {
  private final List<Graph> graphs = new ArrayList<>();
  private final Map<String, Segment> segments = new HashMap<>();
  private final Map<Node, Anchor> stored = new HashMap<>();

  /** The output that each piece of an append is stored in. */
  private final Map<Node, Node> pieces = new HashMap<>();

  private final Graph source;
  private final Slots slots;
  private final Segmentation segmentation;

  SegmentationBuilder(Graph source, SizeFacts facts, SegmentOptions options) {
    this.source = source;
    this.slots = new Slots(source);
    try {
      segmentation = cut(facts, options);
    } catch (RuntimeException | Error e) {
      close();
      throw e;
    }
  }

  Segmentation segmentation() {
    return segmentation;
  }

  private Segmentation cut(SizeFacts facts, SegmentOptions options) {
    Graph graph = newGraph();
    Copies copies;
    try (Graph rewritten = Passes.run(source, facts, options.costs())) {
      copies = Copies.into(graph, rewritten, options);
    }
    Inlining inlining = copies.inlining();
    Grouping grouping = Grouping.of(Anchor.of(graph, inlining, copies::storage), inlining, options);
    slots.addOutputs(graph);
    copies.appends().forEach(whole -> whole.operands().forEach(piece -> pieces.put(piece, whole)));

    List<KernelPlan> plans = grouping.plans();
    Predicate<KernelPlan> isKernel =
        plan ->
            !(first(plan).op() instanceof Op.Control) && !copies.appends().contains(first(plan));
    Iterator<Extraction> extractions =
        Extraction.of(graph, plans.stream().filter(isKernel).toList(), inlining);
    List<Action> actions = new ArrayList<>();
    for (KernelPlan plan : plans) {
      Node node = first(plan);
      if (isKernel.test(plan)) {
        actions.add(step(plan, extractions.next(), grouping));
      } else if (node.op() instanceof Op.Control control && !(control instanceof Op.Result)) {
        List<Slot> inputs = node.operands().stream().map(slots::of).toList();
        List<Slot> results = copies.results(node).stream().map(slots::of).toList();
        actions.add(new Control(control, inputs, results, node.label()));
      }
    }
    return new Segmentation(slots.all(), List.copyOf(actions));
  }

  private static Node first(KernelPlan plan) {
    return plan.members().getFirst().node;
  }

  private Step step(KernelPlan plan, Extraction extraction, Grouping grouping) {
    Segment segment =
        segments.computeIfAbsent(extraction.key(), key -> extraction.build(this::newGraph, key));
    List<Cut> cuts = new ArrayList<>();
    for (Node input : extraction.inputs()) {
      Anchor producer = stored.get(input);
      if (producer != null) {
        Refusal refusal = grouping.whyApart(producer, plan.members().getFirst());
        cuts.add(new Cut(slots.of(input).name(), refusal.reason));
      }
    }
    List<Slot> inputs = extraction.inputs().stream().map(slots::of).toList();
    List<Slot> outputs = new ArrayList<>();
    List<Step.Window> windows = new ArrayList<>();
    for (Anchor output : plan.outputs()) {
      stored.put(output.node, output);
      Node whole = pieces.get(output.node);
      if (whole != null) {
        int axis = ((Op.Concat) whole.op()).axis();
        boolean first = whole.operand(0).equals(output.node);
        Poly start = first ? Poly.ZERO : whole.operand(0).shape().get(axis);
        windows.add(new Step.Window(outputs.size(), axis, start, first));
      }
      outputs.add(slots.of(whole != null ? whole : output.node));
    }
    return new Step(
        segment,
        inputs,
        List.copyOf(outputs),
        extraction.arguments(),
        extraction.origins(),
        List.copyOf(cuts),
        List.copyOf(windows));
  }

  private Graph newGraph() {
    graphs.add(source.sibling());
    return graphs.getLast();
  }

  @Override
  public void close() {
    graphs.forEach(Graph::close);
  }
}
