package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.ControlFlow;
import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.compose.Inliner;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Block;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The derivatives of one branch or loop. Each backward body runs the forward body again, so that
 * only a loop's carried values are kept, once for each iteration.
 */
final class ControlRules {
  private final Graph graph;
  private final Node node;
  private final Map<Integer, Node> seeds = new TreeMap<>();

  /** The positions of the operands whose gradients are found, in ascending order. */
  private final List<Integer> wanted;

  /** Takes the gradients of the results that have one, by their positions. */
  ControlRules(Graph graph, Node node, Map<Integer, Value> seeds, Predicate<Node> isActive) {
    this.graph = graph;
    this.node = node;
    seeds.forEach((result, seed) -> this.seeds.put(result, Internals.node(seed)));
    // A carried value that starts as a constant may still pass a gradient between iterations.
    int carried = ((Op.Nested) node.op()).carried();
    wanted =
        IntStream.range(0, node.operands().size())
            .filter(i -> node.operand(i).type().isFloat())
            .filter(i -> i < carried || isActive.test(node.operand(i)))
            .boxed()
            .toList();
  }

  /** Returns the gradients of the operands, by their positions. */
  Map<Integer, Node> shares() {
    List<Node> gradients =
        switch ((Op.Nested) node.op()) {
          case Op.Branch branch ->
              ControlFlow.branch(
                  graph,
                  branch.condition(),
                  block -> pullBack(block, branch.ifTrue(), List.of(), node.operands(), seeds),
                  block -> pullBack(block, branch.ifFalse(), List.of(), node.operands(), seeds));
          case Op.Loop loop -> loop(loop);
        };
    Map<Integer, Node> shares = new TreeMap<>();
    for (int i = 0; i < wanted.size(); i++) {
      shares.put(wanted.get(i), gradients.get(i));
    }
    return shares;
  }

  /** Runs the loop backwards, carrying the gradient of each wanted operand. */
  private List<Node> loop(Op.Loop loop) {
    if (loop.sizes().stream().anyMatch(size -> size.result() < loop.carried())) {
      throw refusal("the shape of a carried value changes between iterations");
    }
    if (loop.body().isRandom()) {
      throw refusal(
          "its random ops cannot be repeated backwards; draw their numbers outside the loop");
    }
    List<Node> history = history(loop);
    Poly trips = history.getFirst().shape().getFirst();
    List<Node> initial = new ArrayList<>();
    for (int operand : wanted) {
      Node seed = operand < loop.carried() ? seeds.get(operand) : null;
      initial.add(seed != null ? seed : Backward.zeros(graph, node.operand(operand)));
    }
    return ControlFlow.loop(
        graph,
        trips,
        initial,
        (block, index, gradients) -> {
          Graph inner = block.graph();
          Node last = inner.add(new Op.SizeValue(trips.plus(-1)));
          Node step = new Pointwise(inner).binary(BinaryOp.SUB, last, index);
          return new ControlFlow.Iteration(
              stepBack(loop, block, step, history, gradients), List.of(), null);
        });
  }

  private IllegalArgumentException refusal(String cause) {
    return new IllegalArgumentException(
        "no gradient exists for " + Paths.describe(node) + ": " + cause);
  }

  /** Returns the number of each iteration that ran, and then the carried values that it took. */
  private List<Node> history(Op.Loop loop) {
    List<Node> results =
        ControlFlow.loop(
            graph,
            loop.trips(),
            node.operands().subList(0, loop.carried()),
            (block, index, carried) -> {
              List<Node> state = Stream.concat(Stream.of(index), carried.stream()).toList();
              List<Node> arguments = Stream.concat(state.stream(), outer(loop).stream()).toList();
              List<Node> outputs = Inliner.inlineBody(block.graph(), loop.body(), arguments);
              return new ControlFlow.Iteration(
                  outputs.subList(0, loop.carried()),
                  state,
                  loop.conditional() ? outputs.getLast() : null);
            });
    return results.subList(loop.carried(), results.size());
  }

  private List<Node> stepBack(
      Op.Loop loop, Block block, Node step, List<Node> history, List<Node> gradients) {
    Indexing indexing = new Indexing(block.graph());
    List<Node> arguments = new ArrayList<>();
    history.stream().skip(1).forEach(values -> arguments.add(indexing.gather(values, 0, step)));
    arguments.addAll(outer(loop));
    Map<Integer, Node> given = new TreeMap<>();
    for (int i = 0; i < wanted.size() && wanted.get(i) < loop.carried(); i++) {
      given.put(wanted.get(i), gradients.get(i));
    }
    int carriedGradients = given.size();
    seeds.forEach(
        (result, seed) -> {
          if (result >= loop.carried()) {
            given.put(result, indexing.gather(seed, 0, step));
          }
        });
    List<Node> next =
        new ArrayList<>(pullBack(block, loop.body(), List.of(step), arguments, given));
    for (int i = carriedGradients; i < next.size(); i++) {
      next.set(i, new Pointwise(block.graph()).binary(BinaryOp.ADD, gradients.get(i), next.get(i)));
    }
    return next;
  }

  private List<Node> outer(Op.Loop loop) {
    return node.operands().subList(loop.carried(), node.operands().size());
  }

  /**
   * Adds a body and its reverse sweep to the block, and returns the wanted gradients.
   *
   * @param leading the body's arguments that are no operands
   * @param given the gradients of its outputs, by their positions
   */
  private List<Node> pullBack(
      Block block, Body body, List<Node> leading, List<Node> operands, Map<Integer, Node> given) {
    Graph inner = block.graph();
    // One node may be several operands, and each of those needs a gradient of its own.
    List<Node> distinct =
        operands.stream().map(x -> inner.add(new Op.Reshape(x.shape()), x)).toList();
    List<Node> outputs =
        Inliner.inlineBody(
            inner, body, Stream.concat(leading.stream(), distinct.stream()).toList());
    List<Node> results = new ArrayList<>();
    List<Node> gradients = new ArrayList<>();
    given.forEach(
        (output, seed) -> {
          results.add(outputs.get(output));
          // A seed may name a size that the body writes out.
          gradients.add(
              new Reshaper(inner).reshape(block.capture(seed), results.getLast().shape()));
        });
    return Backward.sweep(
        Internals.fusion(inner), results, gradients, wanted.stream().map(distinct::get).toList());
  }
}
