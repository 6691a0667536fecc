package dev.jfuser.ir.internal.analysis;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.text.Suggestions;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Proves that along a named size, row {@code r} of each output depends only on row {@code r} of the
 * inputs, and neither on {@code r} nor on how many rows there are.
 *
 * <p>By induction over the nodes: one whose shape lacks the size does not depend on any row, and
 * one whose shape has it has it in one axis, whose positions fall into rows in a known way. A value
 * that is made from a row's number may only be the index of a gather or a scatter that stays within
 * that row.
 */
public final class RowAnalysis {
  /** Stands for the axis of a tensor that has no rows. */
  public static final int SHARED = -1;

  /**
   * Position {@code p} of the axis is in row {@code p / run % size}.
   *
   * @param run null if the value is the same all along the axis, so that any run will do
   */
  private record Rows(int axis, @Nullable Poly run) {}

  private final String name;
  private final Poly size;
  private final Map<Node, Rows> rows = new HashMap<>();
  private final Map<Node, List<@Nullable Rows>> results = new HashMap<>();
  private final RowNumbers numbers;

  /** The nodes whose rows may differ from one another by more than their numbers. */
  private final Set<Node> varying = new HashSet<>();

  private final int[] inputAxes;
  private final int[] outputAxes;

  /** Runs the analysis, and throws {@link IllegalArgumentException} with the reason if it fails. */
  public RowAnalysis(Graph graph, String name) {
    this.name = name;
    this.size = Poly.symbol(name);
    this.numbers = new RowNumbers(size, this::mentions, graph.requirements());
    if (graph.specializer() != null) {
      throw refusal("the values of its inputs decide its shapes");
    }
    Set<String> names = new LinkedHashSet<>();
    graph.inputs().forEach(input -> input.shape().forEach(axis -> names.addAll(axis.symbols())));
    if (!names.contains(name)) {
      throw Suggestions.unknown("size", name, names);
    }
    graph.inputs().forEach(input -> record(input, input(input, axisOfSize(input))));
    visitAll(graph);
    inputAxes = graph.inputs().stream().mapToInt(this::axisOfSize).toArray();
    outputAxes = graph.outputs().stream().mapToInt(this::splitAxis).toArray();
  }

  /** Returns the axis along which an input is joined, or {@link #SHARED}. */
  public int inputAxis(int input) {
    return inputAxes[input];
  }

  /** Returns the axis along which an output is split in proportion, or {@link #SHARED}. */
  public int outputAxis(int output) {
    return outputAxes[output];
  }

  /** Visits what a graph runs, given the rows of its inputs. */
  private void visitAll(Graph graph) {
    List<Node> nodes = graph.nodes();
    DataSizes.live(graph).stream().mapToObj(nodes::get).forEach(this::visit);
    graph.outputs().forEach(output -> refuseIfMadeBy(numbers.of(output.node()).culprit()));
  }

  private void refuseIfMadeBy(@Nullable Node culprit) {
    if (culprit != null) {
      throw refusal(
          culprit,
          culprit.op() instanceof Op.Iota ? "numbers the rows" : "reads the number of rows");
    }
  }

  private int splitAxis(Graph.Output output) {
    Rows found = rows.get(output.node());
    if (found == null) {
      return SHARED;
    }
    if (found.run != null && !found.run.times(size).equals(output.node().shape().get(found.axis))) {
      throw refusal("the rows of output '" + output.name() + "' are interleaved");
    }
    return found.axis;
  }

  private void visit(Node node) {
    int axis = axisOfSize(node);
    if (!(node.op() instanceof Op.Elementwise
        || node.op() instanceof Op.View
        || node.op() instanceof Op.Scatter)) {
      refuseIfMadeBy(numbers.culprit(node));
    }
    Rows result =
        switch (node.op()) {
          case Op.Input _ -> rows.get(node);
          case Op.Constant _, Op.Scalar _, Op.SizeValue _, Op.ReadSize _ -> null;
          case Op.Iota _ -> axis == SHARED ? null : new Rows(axis, runOf(node, axis));
          case Op.Random _ -> throw refusal(node, "draws numbers that depend on the call");
          case Op.Elementwise _ -> merged(node);
          case Op.Reduce reduce -> across(node, reduce.axes(), "combines rows");
          case Op.Scan scan ->
              across(
                  node,
                  List.of(scan.axis()),
                  (scan.op() == ReduceOp.SUM ? "sums" : "accumulates") + " along the rows");
          case Op.Sort sort -> across(node, List.of(sort.axis()), "sorts the rows");
          case Op.Nested nested -> {
            results.put(node, nested(node, nested));
            yield null;
          }
          case Op.Result(int index) -> requireNonNull(results.get(node.operand(0))).get(index);
          case Op.Window window ->
              shifted(
                  across(node, List.of(window.axis()), "slides over the rows"), window.axis(), 1);
          case Op.Concat concat -> across(node, List.of(concat.axis()), "joins rows");
          case Op.Slice slice -> {
            rowless(node, slice.start(), "starts at a place that depends on the number of rows");
            yield across(node, List.of(slice.axis()), "picks rows");
          }
          case Op.Pad pad -> {
            rowless(node, pad.before(), "pads by the number of rows");
            yield across(node, List.of(pad.axis()), "adds rows");
          }
          case Op.Permute permute -> moved(rows.get(node.operand(0)), permute.order());
          case Op.Expand _ -> expand(node, axis);
          case Op.Reshape _ -> reshape(node, axis);
          case Op.Matmul _ -> matmul(node);
          case Op.Gather gather -> gather(node, gather.axis());
          case Op.Scatter scatter -> scatter(node, scatter.axis());
        };
    record(node, result);
    numbers.visit(node);
    boolean entered = node.op() instanceof Op.Input || node.op() instanceof Op.Result;
    if (result != null && (entered || node.operands().stream().anyMatch(varying::contains))) {
      varying.add(node);
    }
  }

  private void record(Node node, @Nullable Rows found) {
    if (axisOfSize(node) != (found == null ? SHARED : found.axis)) {
      throw refusal(node, "makes or loses rows");
    }
    if (found == null) {
      rows.remove(node);
    } else {
      rows.put(node, found);
    }
  }

  /** Returns the rows of each result of a branch or a loop, which runs alike for all rows. */
  private List<@Nullable Rows> nested(Node node, Op.Nested op) {
    List<@Nullable Rows> found = new ArrayList<>();
    int carried = op.carried();
    for (int i = 0; i < op.resultCount(); i++) {
      found.add(i < carried ? definite(node.operand(i)) : null);
    }
    rowless(node, op.decidingSize(), "runs in a way that depends on the number of rows");
    for (Body body : op.bodies()) {
      int first = body.inputs().size() - node.operands().size();
      for (int i = 0; i < node.operands().size(); i++) {
        record(
            body.inputs().get(first + i), i < carried ? found.get(i) : rows.get(node.operand(i)));
      }
      visitAll(body.graph());
      for (int i = 0; i < found.size(); i++) {
        Rows output = rows.get(body.outputs().get(i));
        boolean stacked = op instanceof Op.Loop && i >= carried;
        found.set(i, stacked ? shifted(output, -1, 1) : merge(node, found.get(i), output));
      }
    }
    return found;
  }

  /** Returns a node's rows, with one stretch for each row if any run will do. */
  private @Nullable Rows definite(Node node) {
    Rows found = rows.get(node);
    return found == null || found.run != null
        ? found
        : new Rows(found.axis, runOf(node, found.axis));
  }

  private Poly runOf(Node node, int axis) {
    return requireNonNull(node.shape().get(axis).exactQuotient(size));
  }

  /** Returns the one axis that is a multiple of the size, or {@link #SHARED} if none has it. */
  private int axisOfSize(Node node) {
    int found = SHARED;
    for (int axis = 0; axis < node.rank(); axis++) {
      if (mentions(node.shape().get(axis))) {
        Poly factor = node.shape().get(axis).exactQuotient(size);
        if (found != SHARED || factor == null || mentions(factor)) {
          throw refusal(node, "has a shape that is not in proportion to the rows");
        }
        found = axis;
      }
    }
    return found;
  }

  private boolean mentions(Poly poly) {
    return !poly.isConstant() && poly.symbols().contains(name);
  }

  private @Nullable Rows input(Node node, int axis) {
    if (axis != SHARED && !node.shape().get(axis).equals(size)) {
      throw refusal(node, "has a multiple of the size, so its rows are not known");
    }
    return axis == SHARED ? null : new Rows(axis, Poly.ONE);
  }

  private void rowless(Node node, Poly value, String otherwise) {
    if (mentions(value)) {
      throw refusal(node, otherwise);
    }
  }

  private @Nullable Rows merged(Node node) {
    Rows result = null;
    for (Node operand : node.operands()) {
      result = merge(node, result, rows.get(operand));
    }
    return result;
  }

  private @Nullable Rows merge(Node node, @Nullable Rows a, @Nullable Rows b) {
    if (a == null || b == null) {
      return a == null ? b : a;
    }
    if (a.axis != b.axis || (a.run != null && b.run != null && !a.run.equals(b.run))) {
      throw refusal(node, "pairs elements of different rows");
    }
    return a.run == null ? b : a;
  }

  private @Nullable Rows across(Node node, List<Integer> axes, String otherwise) {
    Rows result = merged(node);
    if (result != null && axes.contains(result.axis)) {
      throw refusal(node, otherwise);
    }
    return result;
  }

  private static @Nullable Rows moved(@Nullable Rows from, List<Integer> order) {
    return from == null ? null : new Rows(order.indexOf(from.axis), from.run);
  }

  private @Nullable Rows expand(Node node, int axis) {
    Rows from = rows.get(node.operand(0));
    if (axis == SHARED) {
      return from;
    }
    Poly before = node.operand(0).shape().get(axis);
    if (!before.is(1) && !before.equals(node.shape().get(axis))) {
      throw refusal(node, "matches the rows with the size " + before);
    }
    return from == null ? new Rows(axis, null) : from;
  }

  private @Nullable Rows reshape(Node node, int axis) {
    Node operand = node.operand(0);
    Rows from = rows.get(operand);
    if (from == null || axis == SHARED) {
      return from;
    }
    Poly before = operand.shape().get(from.axis);
    Poly after = node.shape().get(axis);
    Poly behind = trailing(operand, from.axis);
    if (before.equals(after) && behind.equals(trailing(node, axis))) {
      return new Rows(axis, from.run);
    }
    Poly oldRun = from.run != null ? from.run : runOf(operand, from.axis);
    // Whole rows stay whole, even where only dispatch can tell that their lengths are equal.
    if (oldRun.equals(runOf(operand, from.axis))
        && leading(operand, from.axis).equals(leading(node, axis))) {
      return new Rows(axis, runOf(node, axis));
    }
    Poly run = oldRun.times(behind).exactQuotient(trailing(node, axis));
    if (run == null || after.exactQuotient(run.times(size)) == null) {
      throw refusal(node, "spreads a row over positions of several rows");
    }
    return new Rows(axis, run);
  }

  private static Poly leading(Node node, int axis) {
    return Poly.product(node.shape().subList(0, axis));
  }

  private static Poly trailing(Node node, int axis) {
    return Poly.product(node.shape().subList(axis + 1, node.rank()));
  }

  private @Nullable Rows matmul(Node node) {
    Rows left = rows.get(node.operand(0));
    if (left != null && left.axis == node.rank() - 1) {
      throw refusal(node, "sums over the rows");
    }
    return merged(node);
  }

  private @Nullable Rows gather(Node node, int axis) {
    Rows data = rows.get(node.operand(0));
    if (data != null && data.axis == axis) {
      if (!staysInItsRow(node, axis)) {
        throw refusal(node, "picks rows");
      }
      return rows.get(node.operand(1));
    }
    if (data == null && !numbers.of(node.operand(1)).slope().is(0)) {
      throw refusal(
          node,
          "reads an axis of size %s by the row's number; if that always equals %s, give both one name"
              .formatted(node.operand(0).shape().get(axis), name));
    }
    refuseIfMadeBy(numbers.culprit(node));
    int added = node.rank() - node.operand(0).rank();
    return merge(node, shifted(data, axis, added), rows.get(node.operand(1)));
  }

  /**
   * Returns whether each index is the start of its own row plus an offset within the row. An offset
   * that all rows share needs no bounds: if it leaves the row, the first or the last row leaves the
   * axis, and the batch fails as each lone call would.
   */
  private boolean staysInItsRow(Node node, int axis) {
    Poly run = runOf(node.operand(0), axis);
    RowNumbers.Form index = numbers.of(node.operand(1));
    return new Rows(axis, run).equals(definite(node.operand(0)))
        && index.exact()
        && index.slope().equals(run)
        && (!varying.contains(node.operand(1))
            || (RowNumbers.isAtMost(Poly.ZERO, index.low(), 0)
                && RowNumbers.isAtMost(index.high(), run, 1)));
  }

  private @Nullable Rows scatter(Node node, int axis) {
    Rows updates = merge(node, rows.get(node.operand(1)), rows.get(node.operand(2)));
    int added = node.operand(1).rank() - node.rank();
    Rows target = rows.get(node.operand(0));
    if (target != null && target.axis == axis && staysInItsRow(node, axis)) {
      refuseIfMadeBy(numbers.of(node.operand(0)).culprit());
      refuseIfMadeBy(numbers.of(node.operand(2)).culprit());
      return definite(node.operand(0));
    }
    refuseIfMadeBy(numbers.culprit(node));
    if ((updates != null && updates.axis >= axis && updates.axis <= axis + added)
        || (target != null && target.axis == axis)) {
      throw refusal(node, "adds rows together, or moves them");
    }
    return merge(node, target, shifted(updates, axis + added, -added));
  }

  private static @Nullable Rows shifted(@Nullable Rows from, int after, int by) {
    return from == null || from.axis <= after ? from : new Rows(from.axis + by, from.run);
  }

  private IllegalArgumentException refusal(Node node, String reason) {
    String primitive = node.op().getClass().getSimpleName().toLowerCase(Locale.ROOT);
    String known = node.op() instanceof Op.Input input ? "'" + input.name() + "'" : node.name();
    return refusal(
        Labels.prefixed(
            node.label(), "the %s %s: %s %s".formatted(primitive, known, node.describe(), reason)));
  }

  private IllegalArgumentException refusal(String reason) {
    return new IllegalArgumentException("cannot batch along '" + name + "': " + reason);
  }
}
