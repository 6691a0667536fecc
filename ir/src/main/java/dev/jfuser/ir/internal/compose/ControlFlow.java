package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Block;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Branches, loops and sizes from data. */
public final class ControlFlow {
  /** Builds one iteration of a loop. */
  public interface LoopBody {
    /**
     * Adds the body's nodes to the block. If a carried value changes its shape, this is called
     * again, on a new block in which the axes that change have named sizes.
     *
     * @param index the iteration's number, an i64 of rank 0
     */
    Iteration build(Block block, Node index, List<Node> carried);
  }

  /**
   * What one iteration gives.
   *
   * @param proceed a bool of one element that says whether to go on, or null to run all trips
   */
  public record Iteration(List<Node> carried, List<Node> stacked, @Nullable Node proceed) {}

  private ControlFlow() {}

  /** Returns the value of an integer of one element as a size. It must not be negative. */
  public static Poly readSize(Graph graph, Node value, String hint) {
    if (!value.type().isInteger()) {
      throw new IllegalArgumentException("a size must be an integer, not " + value.describe());
    }
    Poly known = SizeExpressions.of(value);
    if (known != null) {
      graph.requireAtMost(Poly.ZERO, known, "a size must not be negative");
      return known;
    }
    String name = graph.freshSize(hint);
    graph.add(new Op.ReadSize(name), new Pointwise(graph).cast(scalar(graph, value), DataType.I64));
    return Poly.symbol(name);
  }

  /** Returns a bool of one element as a size, 0 or 1. One that compares sizes reads no data. */
  public static Poly condition(Graph graph, Node value) {
    checkBool(value);
    Poly known = SizeExpressions.of(value);
    return known != null
        ? known
        : readSize(graph, new Pointwise(graph).cast(value, DataType.I64), "condition");
  }

  /**
   * Returns the results of the first body, or of the second if the condition is 0. They agree in
   * type and rank. An axis on which they differ gets a named size.
   */
  public static List<Node> branch(
      Graph graph,
      Poly condition,
      Function<Block, List<Node>> ifTrue,
      Function<Block, List<Node>> ifFalse) {
    try (Block first = new Block(graph);
        Block second = new Block(graph)) {
      List<Node> a = ifTrue.apply(first).stream().map(first::capture).toList();
      first.captured().forEach(second::capture);
      List<Node> b = ifFalse.apply(second).stream().map(second::capture).toList();
      second.captured().forEach(first::capture);
      List<Op.ResultSize> sizes = new ArrayList<>();
      for (int i = 0; i < Math.min(a.size(), b.size()); i++) {
        for (int axis : differences(a.get(i), b.get(i))) {
          sizes.add(new Op.ResultSize(graph.freshSize("size"), i, axis));
        }
      }
      Op.Branch op =
          new Op.Branch(condition, first.finish(a), second.finish(b), List.copyOf(sizes));
      return results(graph, graph.add(op, first.captured()));
    }
  }

  /**
   * Returns the last carried values, and then the stacked ones, of at most that many iterations.
   */
  public static List<Node> loop(Graph graph, Poly trips, List<Node> initial, LoopBody body) {
    graph.requireAtMost(Poly.ZERO, trips, "a loop's count must not be negative");
    List<List<Poly>> shapes = new ArrayList<>(initial.stream().map(Node::shape).toList());
    List<Op.ResultSize> sizes = new ArrayList<>();
    while (true) {
      try (Block block = new Block(graph)) {
        Node index = block.parameter(DataType.I64, List.of());
        List<Node> carried = new ArrayList<>();
        for (int i = 0; i < initial.size(); i++) {
          carried.add(block.parameter(initial.get(i).type(), List.copyOf(shapes.get(i))));
        }
        Iteration next = body.build(block, index, List.copyOf(carried));
        if (!nameChangingAxes(graph, carried, next.carried(), shapes, sizes)) {
          return finishLoop(graph, block, trips, initial, next, sizes);
        }
      }
    }
  }

  /** Returns whether there were any that had no name yet. */
  private static boolean nameChangingAxes(
      Graph graph,
      List<Node> before,
      List<Node> after,
      List<List<Poly>> shapes,
      List<Op.ResultSize> sizes) {
    if (before.size() != after.size()) {
      throw new IllegalArgumentException(
          "loop: it carries " + before.size() + " value(s), but the body gives " + after.size());
    }
    int named = sizes.size();
    for (int i = 0; i < before.size(); i++) {
      int result = i;
      for (int axis : differences(before.get(i), after.get(i))) {
        if (sizes.stream().noneMatch(size -> size.result() == result && size.axis() == axis)) {
          sizes.add(new Op.ResultSize(graph.freshSize("size"), i, axis));
          shapes.set(i, Shapes.with(shapes.get(i), axis, Poly.symbol(sizes.getLast().name())));
        }
      }
    }
    return sizes.size() > named;
  }

  private static List<Node> finishLoop(
      Graph graph,
      Block block,
      Poly trips,
      List<Node> initial,
      Iteration next,
      List<Op.ResultSize> carriedSizes) {
    List<Node> outputs = new ArrayList<>(next.carried());
    outputs.addAll(next.stacked());
    Node proceed = next.proceed();
    if (proceed != null) {
      checkBool(proceed);
      outputs.add(scalar(block.graph(), proceed));
    }
    Set<String> varying = new HashSet<>(DataSizes.of(block.graph()).names());
    carriedSizes.forEach(size -> varying.add(size.name()));
    List<Op.ResultSize> sizes = new ArrayList<>(carriedSizes);
    for (int i = initial.size(); i < initial.size() + next.stacked().size(); i++) {
      if (proceed != null) {
        sizes.add(new Op.ResultSize(graph.freshSize("iterations"), i, 0));
      }
      List<Poly> shape = outputs.get(i).shape();
      for (int axis = 0; axis < shape.size(); axis++) {
        if (!Collections.disjoint(shape.get(axis).symbols(), varying)) {
          sizes.add(new Op.ResultSize(graph.freshSize("size"), i, axis + 1));
        }
      }
    }
    Body body = block.finish(outputs);
    List<Node> operands = new ArrayList<>(initial);
    operands.addAll(block.captured());
    Op.Loop op = new Op.Loop(trips, body, initial.size(), proceed != null, List.copyOf(sizes));
    return results(graph, graph.add(op, operands));
  }

  /** Adds a node for each result of a branch or a loop. */
  private static List<Node> results(Graph graph, Node nested) {
    return IntStream.range(0, ((Op.Nested) nested.op()).resultCount())
        .mapToObj(i -> graph.add(new Op.Result(i), nested))
        .toList();
  }

  /** Returns the axes whose sizes are written differently. Unequal ranks are refused later. */
  private static List<Integer> differences(Node a, Node b) {
    return IntStream.range(0, a.rank() == b.rank() ? a.rank() : 0)
        .filter(axis -> !a.shape().get(axis).equals(b.shape().get(axis)))
        .boxed()
        .toList();
  }

  private static Node scalar(Graph graph, Node node) {
    graph.requireEqual(
        Poly.product(node.shape()), Poly.ONE, "expected one element, got " + node.describe());
    return new Reshaper(graph).reshape(node, List.of());
  }

  private static void checkBool(Node node) {
    if (node.type() != DataType.BOOL) {
      throw new IllegalArgumentException("a condition must be bool, not " + node.type());
    }
  }
}
