package dev.jfuser.ir.internal.interpreter;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.function.IntFunction;

/**
 * Follows a graph through its branches and loops, finding a value for each node that must run. A
 * value is dropped after its last use.
 *
 * @param <T> what stands for a tensor
 */
public final class Evaluation<T> {
  /** What the values are, and what the primitives do to them. */
  public interface Domain<T> {
    /** Returns the value of a node other than an input or a control primitive. */
    T apply(Primitives primitives, Node node, List<T> operands);

    /** Returns the value that has these very elements. */
    T of(Dense elements);

    /** Returns the size of each axis. */
    long[] shape(T value);

    /** Returns the one element of a value that decides a size or what runs next. */
    long read(T value);

    /** As {@link Dense#stack}. */
    T stack(List<T> parts, DataType type, long[] shape);
  }

  /** What all runs of one graph share. */
  private record Program(Graph graph, SizeBinding binding, BitSet live) {
    Program(Graph graph, SizeBinding binding) {
      this(graph, binding, DataSizes.live(graph));
    }
  }

  private final Domain<T> domain;
  private final Map<Body, Program> programs;
  private final SizeBinding binding;
  private Primitives primitives;

  private Evaluation(
      Domain<T> domain, Map<Body, Program> programs, SizeBinding binding, Primitives primitives) {
    this.domain = domain;
    this.programs = programs;
    this.binding = binding;
    this.primitives = primitives;
  }

  /**
   * Returns the values of the outputs.
   *
   * @throws IllegalArgumentException if the inputs, or sizes from data, do not suit the graph
   * @throws CancellationException if the thread is interrupted in a loop
   */
  public static <T> List<T> run(
      Graph graph, List<Tensor> inputs, long seed, long offset, Domain<T> domain) {
    SizeBinding binding = SizeBinding.of(graph);
    Primitives primitives = new Primitives(binding.bind(inputs), seed, offset);
    return new Evaluation<>(domain, new HashMap<>(), binding, primitives)
        .walk(new Program(graph, binding), i -> domain.of(Dense.of(inputs.get(i))));
  }

  private List<T> walk(Program program, IntFunction<T> input) {
    List<Graph.Output> outputs = program.graph.outputs();
    List<Node> nodes = program.graph.nodes();
    int[] uses = new int[nodes.size()];
    outputs.forEach(output -> uses[output.node().position()]++);
    program.live.stream()
        .forEach(i -> nodes.get(i).operands().forEach(operand -> uses[operand.position()]++));
    // A branch or a loop has as many values as results, and any other node has one.
    Map<Node, List<T>> values = new HashMap<>();
    int inputs = 0;
    for (Node node : nodes) {
      boolean isInput = node.op() instanceof Op.Input;
      if (program.live.get(node.position())) {
        List<T> operands = new ArrayList<>();
        for (Node operand : node.operands()) {
          operands.addAll(requireNonNull(values.get(operand)));
          if (--uses[operand.position()] == 0) {
            values.remove(operand);
          }
        }
        values.put(node, isInput ? List.of(input.apply(inputs)) : step(node, operands));
      }
      inputs += isInput ? 1 : 0;
    }
    return outputs.stream().map(out -> requireNonNull(values.get(out.node())).getFirst()).toList();
  }

  private List<T> step(Node node, List<T> operands) {
    if (!(node.op() instanceof Op.Control control)) {
      return List.of(domain.apply(primitives, node, operands));
    }
    return switch (control) {
      case Op.Result(int index) -> List.of(operands.get(index));
      case Op.ReadSize(String name) -> {
        primitives = primitives.with(name, domain.read(operands.getFirst()));
        binding.check(primitives.sizes());
        yield operands;
      }
      case Op.Branch branch -> {
        boolean taken = branch.condition().evaluate(primitives.sizes()) != 0;
        yield named(branch, call(taken ? branch.ifTrue() : branch.ifFalse(), primitives, operands));
      }
      case Op.Loop loop -> named(loop, loop(loop, operands));
    };
  }

  private List<T> call(Body body, Primitives outer, List<T> arguments) {
    Program program =
        programs.computeIfAbsent(body, _ -> new Program(body.graph(), SizeBinding.ofBody(body)));
    program.binding.check(outer.sizes());
    return new Evaluation<>(domain, programs, program.binding, outer).walk(program, arguments::get);
  }

  private List<T> named(Op.Nested op, List<T> results) {
    primitives = withSizes(op, results);
    binding.check(primitives.sizes());
    return results;
  }

  /** Returns the sizes so far, and those that the first results of the primitive define. */
  private Primitives withSizes(Op.Nested op, List<T> results) {
    Primitives extended = primitives;
    for (Op.ResultSize size : op.sizes()) {
      if (size.result() < results.size()) {
        extended =
            extended.with(size.name(), domain.shape(results.get(size.result()))[size.axis()]);
      }
    }
    return extended;
  }

  private List<T> loop(Op.Loop loop, List<T> operands) {
    long trips = loop.trips().evaluate(primitives.sizes());
    List<T> carried = operands.subList(0, loop.carried());
    List<List<T>> iterations = new ArrayList<>();
    for (long i = 0; i < trips; i++) {
      if (Thread.currentThread().isInterrupted()) {
        throw new CancellationException("interrupted in iteration " + i + " of a loop");
      }
      List<T> arguments = new ArrayList<>();
      arguments.add(domain.of(new Dense(DataType.I64, new long[0], new long[] {i})));
      arguments.addAll(carried);
      arguments.addAll(operands.subList(loop.carried(), operands.size()));
      List<T> outputs = call(loop.body(), withSizes(loop, carried).inIteration(i), arguments);
      carried = outputs.subList(0, loop.carried());
      if (loop.resultCount() > loop.carried()) {
        iterations.add(List.copyOf(outputs.subList(loop.carried(), loop.resultCount())));
      }
      if (loop.conditional() && domain.read(outputs.getLast()) == 0) {
        break;
      }
    }
    List<T> results = new ArrayList<>(carried);
    while (results.size() < loop.resultCount()) {
      int column = results.size() - loop.carried();
      results.add(
          stack(loop, results.size(), iterations.stream().map(i -> i.get(column)).toList()));
    }
    return results;
  }

  private T stack(Op.Loop loop, int result, List<T> parts) {
    Node output = loop.body().outputs().get(result);
    long[] shape = new long[output.rank() + 1];
    shape[0] = parts.size();
    for (int axis = 0; axis < output.rank(); axis++) {
      if (!parts.isEmpty()) {
        shape[axis + 1] = domain.shape(parts.getFirst())[axis];
      } else if (loop.sizeName(result, axis + 1) == null) {
        shape[axis + 1] = Math.max(0, output.shape().get(axis).evaluate(primitives.sizes()));
      }
    }
    for (T part : parts) {
      if (!Arrays.equals(domain.shape(part), domain.shape(parts.getFirst()))) {
        throw new IllegalArgumentException(
            "loop: result %d cannot stack shapes %s and %s"
                .formatted(
                    result,
                    Arrays.toString(domain.shape(parts.getFirst())),
                    Arrays.toString(domain.shape(part))));
      }
    }
    return domain.stack(parts, output.type(), shape);
  }
}
