package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.KernelPlan;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Lifts one kernel's anchors out of their graph, as a segment with names of its own. */
public final class Extraction {
  private final KernelPlan plan;
  private final Inlining inlining;
  private final Symbols symbols = new Symbols();
  private final Outline whole;
  private final List<Outline> parts = new ArrayList<>();

  /** The slices and pads whose offsets could be arguments. */
  private final List<Node> offsets;

  private final @Nullable Attention attention;

  private Extraction(KernelPlan plan, Inlining inlining, Set<Node> variable) {
    this.plan = plan;
    this.inlining = inlining;
    this.whole = new Outline(plan, inlining, symbols, variable);
    for (KernelPlan part : plan.parts()) {
      parts.add(new Outline(part, inlining, symbols, variable));
    }
    this.attention = plan.attention() == null ? null : plan.attention().map(symbols::rename);
    // A product packs a constant operand once, which it could not do with part of it left open.
    boolean packs = plan.members().stream().anyMatch(m -> m.node.op() instanceof Op.Matmul);
    this.offsets =
        whole.origins.stream()
            .filter(node -> Offsets.isFixed(node) && !(packs && isWeights(node)))
            .toList();
  }

  private boolean isWeights(Node node) {
    return inlining.tree(node).isConstant()
        && node.shape().stream().filter(size -> !size.is(1)).count() > 1;
  }

  /**
   * Returns an extraction for each plan, so made that as many as possible have equal keys. Each is
   * made when it is asked for, because together they are larger than the graph.
   */
  public static Iterator<Extraction> of(Graph graph, List<KernelPlan> plans, Inlining inlining) {
    Offsets offsets = new Offsets();
    if (graph.nodes().stream().anyMatch(Offsets::isFixed)) {
      for (KernelPlan plan : plans) {
        Extraction trial = new Extraction(plan, inlining, Set.of());
        if (!trial.offsets.isEmpty()) {
          offsets.add(trial.key(new HashSet<>(trial.offsets)), plan, trial.offsets);
        }
      }
    }
    Map<KernelPlan, Set<Node>> variable = offsets.variable();
    return plans.stream()
        .map(plan -> new Extraction(plan, inlining, variable.getOrDefault(plan, Set.of())))
        .iterator();
  }

  /** Returns the tensors that the kernel reads, as nodes of the graph. */
  public List<Node> inputs() {
    return whole.inputs;
  }

  /** Returns the node of the graph that each of the segment's nodes stands for. */
  public List<Node> origins() {
    return List.copyOf(whole.origins);
  }

  /** Returns the value of each of the segment's symbols. */
  public List<Poly> arguments() {
    return symbols.arguments();
  }

  /** Returns all that decides the kernel, as text. */
  public String key() {
    return key(Set.of());
  }

  private String key(Set<Node> open) {
    StringBuilder key = new StringBuilder();
    appendPlan(key, plan);
    plan.parts().forEach(part -> appendPlan(key, part));
    if (attention != null) {
      OpKeys.appendField(key, attention.fields());
    }
    whole.appendKey(key, open);
    return key.toString();
  }

  private void appendPlan(StringBuilder key, KernelPlan part) {
    OpKeys.appendField(key, List.of(part.schedule(), part.roles(), lines(part.outputs())));
  }

  private List<Integer> lines(List<Anchor> anchors) {
    return anchors.stream().map(anchor -> whole.number(anchor.node)).toList();
  }

  /** Builds the segment, in as many empty graphs as it asks for. */
  public Segment build(Supplier<Graph> graphs, String key) {
    Graph graph = graphs.get();
    List<Node> nodes = whole.build(graph);
    List<Strip.Part> built = new ArrayList<>();
    for (int i = 0; i < parts.size(); i++) {
      Outline part = parts.get(i);
      Graph own = graphs.get();
      built.add(
          new Strip.Part(
              segment(plan.parts().get(i), part, own, part.build(own), key + "\npart " + i, null),
              part.origins.stream().map(node -> nodes.get(whole.number(node))).toList()));
    }
    return segment(
        plan, whole, graph, nodes, key, built.isEmpty() ? null : new Strip(built, attention));
  }

  private Segment segment(
      KernelPlan of,
      Outline outline,
      Graph graph,
      List<Node> nodes,
      String key,
      @Nullable Strip strip) {
    return new Segment(
        graph,
        key,
        of.schedule(),
        symbols.names(),
        nodes,
        graph.inputs(),
        graph.outputs().stream().map(Graph.Output::node).toList(),
        outline.constants(nodes),
        of.roles(),
        strip);
  }
}
