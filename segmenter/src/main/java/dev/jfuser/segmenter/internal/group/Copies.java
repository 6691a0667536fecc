package dev.jfuser.segmenter.internal.group;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Nominal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.layout.DenseCopies;
import dev.jfuser.segmenter.internal.schedule.Anchor;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.schedule.Partition;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.simplify.Rebuild;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;

/** Drops dead nodes, and adds a copy wherever a value that would be inlined has to be stored. */
public final class Copies implements Rebuild.Writer {
  private static final int MANY_REPEATS = 4096;
  private static final int SHORTEST_RUN = 16;

  private final Graph graph;
  private final int[] readers;
  private final SegmentOptions options;
  private final Inlining inlining;
  private final BitSet productOperands;
  private final DenseCopies denseCopies;
  private final Map<Node, List<Node>> results = new HashMap<>();
  private final Set<Node> sourceOutputs = new HashSet<>();
  private final Set<Node> outputs = new HashSet<>();
  private final Map<Node, Anchor.Storage> storage = new HashMap<>();
  private final Set<Node> appends = new HashSet<>();
  private final Map<Node, Node> copies = new HashMap<>();

  private Copies(Graph source, Graph graph, SegmentOptions options) {
    this.graph = graph;
    this.options = options;
    this.inlining = new Inlining(options.fuse());
    this.readers = new int[source.size()];
    BitSet live = DataSizes.live(source);
    for (Node node : source.nodes()) {
      if (live.get(node.position())) {
        node.operands().forEach(operand -> readers[operand.position()]++);
      }
    }
    source.outputs().forEach(output -> sourceOutputs.add(output.node()));
    this.denseCopies = new DenseCopies(source);
    this.productOperands = Inlining.productOperands(source, live);
  }

  /** Fills an empty graph from the source, and returns what was decided about its nodes. */
  public static Copies into(Graph graph, Graph source, SegmentOptions options) {
    Copies copies = new Copies(source, graph, options);
    Rebuild.into(graph, source, copies);
    return copies;
  }

  public Inlining inlining() {
    return inlining;
  }

  /** Returns whether an anchor has to pass through memory. */
  public Anchor.Storage storage(Node node) {
    return storage.getOrDefault(node, Anchor.Storage.IF_READ);
  }

  /** Returns a node for each result of a branch or a loop, whether anything reads it or not. */
  public List<Node> results(Node control) {
    return results.getOrDefault(control, List.of());
  }

  @Override
  public Node write(Node node, List<Node> operands) {
    if (node.op() instanceof Op.Control control) {
      return control(control, operands);
    } else if (isAppend(node)) {
      return append((Op.Concat) node.op(), operands);
    }
    boolean feedsProduct = productOperands.get(node.position());
    List<Node> read =
        node.op() instanceof Op.Matmul ? operands.stream().map(this::matrix).toList() : operands;
    if (options.fuse()
        && !repeatsAlongRows(node)
        && (denseCopies.isWanted(node, feedsProduct) || isSharedRow(node, operands))) {
      read = List.of(copies.computeIfAbsent(operands.getFirst(), this::copy));
      storage.put(read.getFirst(), Anchor.Storage.REPEATED);
    }
    Node written = add(node.op(), read, feedsProduct);
    boolean cut = !operands.isEmpty() && options.cutAfter().test(node.position());
    if ((cut || inlining.isFull(written, feedsProduct)) && !inlining.isAnchor(written)) {
      written = copy(written);
    }
    if (cut) {
      storage.putIfAbsent(written, Anchor.Storage.FORCED);
    }
    return written;
  }

  /** What is the same all along a row is computed once for it, outside the inner loop. */
  private static boolean repeatsAlongRows(Node node) {
    return node.op() instanceof Op.Expand && Partition.of(node).isRows();
  }

  /**
   * Returns whether a node repeats, for several readers, a row that takes some arithmetic, as each
   * layer of an encoder does its mask. Inlined, that would be done again for every element.
   */
  private boolean isSharedRow(Node node, List<Node> operands) {
    if (!(node.op() instanceof Op.Expand)) {
      return false;
    }
    Inlining.Tree row = inlining.tree(operands.getFirst());
    double elements = Nominal.elements(operands.getFirst());
    return row.cost() > 1
        && Nominal.elements(node) >= MANY_REPEATS * elements
        && row.tensors().stream().anyMatch(tensor -> Nominal.elements(tensor) >= elements)
        && readers[node.position()] > 1;
  }

  private Node control(Op.Control op, List<Node> operands) {
    if (op instanceof Op.Result(int index)) {
      return results(operands.getFirst()).get(index);
    }
    Node node = alone(op, operands.stream().map(this::stored).toList());
    if (op instanceof Op.Nested nested) {
      results.put(
          node,
          IntStream.range(0, nested.resultCount())
              .mapToObj(i -> alone(new Op.Result(i), List.of(node)))
              .toList());
    }
    return node;
  }

  private Node stored(Node node) {
    boolean inMemory = node.op() instanceof Op.Input || node.op() instanceof Op.Constant;
    return inMemory || inlining.isAnchor(node) ? node : copies.computeIfAbsent(node, this::copy);
  }

  private Node alone(Op op, List<Node> operands) {
    Node node = add(op, operands, false);
    storage.put(node, Anchor.Storage.ALONE);
    return node;
  }

  /**
   * Returns whether a node is an output that may be a cache grown in place. Where it is not, two
   * writers are slower than one, so the input must be able to grow or be most of it in long runs.
   */
  private boolean isAppend(Node node) {
    if (!options.windows()
        || !(node.op() instanceof Op.Concat(int axis))
        || !(node.operand(0).op() instanceof Op.Input)
        || !sourceOutputs.contains(node)) {
      return false;
    }
    List<Poly> prefix = node.operand(0).shape();
    Poly run = Poly.product(prefix.subList(axis, prefix.size()));
    return !prefix.get(axis).isConstant()
        || (Nominal.elements(node.operand(0)) > 2.0 / 3 * Nominal.elements(node)
            && (!run.isConstant() || run.constant() >= SHORTEST_RUN));
  }

  /** Has the input and the rest each stored by itself, straight into the output. */
  private Node append(Op.Concat concat, List<Node> pieces) {
    Node prefix = alone(new Op.Cast(pieces.getFirst().type()), pieces.subList(0, 1));
    List<Node> rest = pieces.subList(1, pieces.size());
    Node suffix = rest.size() == 1 ? copy(rest.getFirst()) : add(concat, rest, false);
    Node whole = alone(concat, List.of(prefix, suffix));
    appends.add(whole);
    return whole;
  }

  /** Returns the outputs that no kernel computes, since their two operands are stored in them. */
  public Set<Node> appends() {
    return appends;
  }

  @Override
  public Node output(Node node) {
    return inlining.isAnchor(node) && outputs.add(node) ? node : copy(node);
  }

  /**
   * Axes that are permuted and then joined have no stride. Copied by a node of their own, they can
   * become the store of the kernel that computes them, which costs nothing.
   */
  private Node matrix(Node operand) {
    if (operand.op() instanceof Op.Reshape && operand.operand(0).op() instanceof Op.Permute) {
      Node permuted = operand.operand(0);
      Node below = permuted.operand(0);
      while (below.op() instanceof Op.Reshape || below.op() instanceof Op.Permute) {
        below = below.operand(0);
      }
      if (inlining.isAnchor(below)
          && !permuted.shape().getLast().equals(operand.shape().getLast())) {
        return copies.computeIfAbsent(operand, this::copy);
      }
    }
    return operand;
  }

  private Node copy(Node node) {
    return add(new Op.Cast(node.type()), List.of(node), false);
  }

  private Node add(Op op, List<Node> operands, boolean feeds) {
    Node node = graph.add(op, operands);
    inlining.add(node, feeds);
    return node;
  }
}
