package dev.jfuser.segmenter.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.extract.Cut;
import dev.jfuser.segmenter.internal.extract.Extraction;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.group.Copies;
import dev.jfuser.segmenter.internal.group.Group;
import dev.jfuser.segmenter.internal.group.Grouping;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.schedule.Verdict;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import dev.jfuser.segmenter.internal.simplify.Simplifier;
import dev.jfuser.segmenter.internal.simplify.SizeFacts;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One run of the pipeline from a graph to its steps. It owns the graphs that it makes. */
final class SegmentationBuilder implements AutoCloseable {
  private final List<Graph> graphs = new ArrayList<>();
  private final Map<String, Segment> segments = new HashMap<>();
  private final Map<Node, Slot> slots = new LinkedHashMap<>();
  private final Map<Node, Anchor> stored = new HashMap<>();
  private final Map<String, Integer> inputPositions = new HashMap<>();
  private final Graph source;
  private final Segmentation segmentation;

  SegmentationBuilder(Graph source, SizeFacts facts, SegmentOptions options) {
    this.source = source;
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
    Graph graph = own(source.sibling());
    Copies copies = new Copies(graph, options);
    try (Graph simplified = source.sibling()) {
      Simplifier.simplify(source, facts, simplified);
      Rebuild.into(graph, simplified, copies);
    }
    Grouping grouping = Grouping.of(Anchor.of(graph, copies), options.fuse());

    for (Node input : source.inputs()) {
      inputPositions.put(((Op.Input) input.op()).name(), inputPositions.size());
    }
    List<Graph.Output> outputs = graph.outputs();
    for (int i = 0; i < outputs.size(); i++) {
      addSlot(outputs.get(i).node(), Slot.Kind.OUTPUT, i, outputs.get(i).name(), null);
    }
    List<Step> steps =
        grouping.groups().stream().map(group -> step(group, grouping, copies.inlining())).toList();
    return new Segmentation(List.copyOf(slots.values()), steps);
  }

  private Step step(Group group, Grouping grouping, Inlining inlining) {
    Verdict.Fit fit = Grouping.fit(group);
    Extraction extraction = new Extraction(group, fit, inlining);
    Segment segment =
        segments.computeIfAbsent(
            extraction.key(), key -> extraction.build(own(source.sibling()), key));
    List<Cut> cuts = new ArrayList<>();
    for (Node input : extraction.inputs) {
      Anchor producer = stored.get(input);
      if (producer != null) {
        cuts.add(new Cut(slot(input).name(), grouping.whyApart(producer.group, group).reason));
      }
    }
    fit.outputs().forEach(output -> stored.put(output.node, output));
    return new Step(
        segment,
        extraction.inputs.stream().map(this::slot).toList(),
        fit.outputs().stream().map(output -> slot(output.node)).toList(),
        List.copyOf(extraction.arguments),
        extraction.computed.stream().sorted(Comparator.comparingInt(Node::position)).toList(),
        List.copyOf(cuts));
  }

  private Slot slot(Node node) {
    Slot slot = slots.get(node);
    if (slot != null) {
      return slot;
    } else if (node.op() instanceof Op.Input input) {
      return addSlot(
          node,
          Slot.Kind.INPUT,
          requireNonNull(inputPositions.get(input.name())),
          input.name(),
          null);
    } else if (node.op() instanceof Op.Constant constant) {
      return addSlot(node, Slot.Kind.CONSTANT, -1, node.name(), constant.tensor());
    }
    return addSlot(node, Slot.Kind.INTERMEDIATE, -1, node.name(), null);
  }

  private Slot addSlot(
      Node node, Slot.Kind kind, int index, String name, @Nullable Tensor constant) {
    Slot slot = new Slot(slots.size(), kind, index, name, node.type(), node.shape(), constant);
    slots.put(node, slot);
    return slot;
  }

  private Graph own(Graph graph) {
    graphs.add(graph);
    return graph;
  }

  @Override
  public void close() {
    graphs.forEach(Graph::close);
  }
}
