package dev.jfuser.train.gradient;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Motif;
import dev.jfuser.testkit.RandomGraphs;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.Runner;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Gradients of random graphs. The property {@code jfuser.gradient.graphs} sets how many. */
class RandomGradientTest {
  private static final int GRAPHS = Integer.getInteger("jfuser.gradient.graphs", 400);

  @Test
  void agreeWithFiniteDifferences() {
    int compared = 0;
    int singular = 0;
    for (int seed = 0; seed < GRAPHS; seed++) {
      var random = new SplittableRandom(seed);
      try (Example example = inDoubles(example(seed, 10, 60), random)) {
        var derivatives = new Derivatives(example);
        if (derivatives.variables().isEmpty()) {
          continue;
        }
        List<double[]> gradients = derivatives.gradients();
        for (int v = 0; v < gradients.size(); v++) {
          double[] gradient = gradients.get(v);
          double[] direction = random.doubles(gradient.length, -1, 1).toArray();
          double derivative =
              IntStream.range(0, gradient.length)
                  .mapToDouble(i -> gradient[i] * direction[i])
                  .sum();
          Derivatives.Slope slope = derivatives.slope(derivatives.variables().get(v), direction);
          // A graph may pass through a pole, a jump or the root of 0, where there is no derivative.
          if (!slope.isSmooth() || Double.isNaN(derivative)) {
            singular++;
          } else {
            compared++;
            assertThat(slope.allows(derivative))
                .as(() -> derivative + " against " + slope + " in " + example.describe())
                .isTrue();
          }
        }
      }
    }

    assertThat(compared).isGreaterThan(GRAPHS).isGreaterThan(15 * singular);
  }

  @Test
  void compileLikeAnyOtherFusion() {
    try (var runtime = FusionRuntime.from("cacheDir=none")) {
      Runner runner =
          (fusion, inputs, seed, offset) -> {
            try (CompiledFusion compiled = runtime.compile(fusion)) {
              return compiled.call(new RandomState(seed, offset), inputs.toArray(Tensor[]::new));
            }
          };
      for (int seed = 0; seed < GRAPHS / 10; seed++) {
        try (Example example = example(seed, 8, 500)) {
          var derivatives = new Derivatives(example);
          if (!derivatives.variables().isEmpty()) {
            Agreement.check(seed % 2 == 0 ? derivatives.joint() : derivatives.backward(), runner);
          }
        }
      }
    }
  }

  private static Example example(int seed, int mostOps, int mostElements) {
    return seed % 3 == 0
        ? RandomGraphs.generate(Motif.of(seed / 3), seed, mostOps / 3, mostElements)
        : RandomGraphs.generate(seed, mostOps, mostElements);
  }

  /** Returns the same graph with f64 for every float, and new inputs that have no ties. */
  private static Example inDoubles(Example example, SplittableRandom random) {
    List<Tensor> inputs =
        example.inputs().stream()
            .map(
                x -> x.type().isFloat() ? RandomTensors.normal(random, DataType.F64, x.shape()) : x)
            .toList();
    Graph graph = inDoubles(Internals.graph(example.fusion()));
    return new Example(example + " in f64", Internals.fusion(graph), inputs, example.seed(), 0);
  }

  private static Graph inDoubles(Graph original) {
    Graph graph = new Graph();
    Map<Node, Node> twins = new HashMap<>();
    for (Node node : original.nodes()) {
      List<Node> operands = node.operands().stream().map(twins::get).toList();
      boolean changesWidth =
          (node.op() instanceof Op.Cast || node.op() instanceof Op.BitCast)
              && node.type().isFloat()
              && node.operand(0).type().isFloat()
              && node.type() != node.operand(0).type();
      twins.put(node, changesWidth ? operands.getFirst() : graph.add(widened(node), operands));
    }
    original.outputs().forEach(output -> graph.output(output.name(), twins.get(output.node())));
    return graph;
  }

  private static Op widened(Node node) {
    Op op = node.op();
    if (op instanceof Op.Nested nested) {
      return nested.withBodies(
          nested.bodies().stream().map(body -> new Body(inDoubles(body.graph()))).toList());
    }
    if (op instanceof Op.BitCast) {
      // Its widths would no longer agree.
      return new Op.Cast(node.type().isFloat() ? DataType.F64 : node.type());
    }
    if (!node.type().isFloat()) {
      return op;
    }
    return switch (op) {
      case Op.Input input -> new Op.Input(input.name(), DataType.F64, input.shape());
      case Op.Constant constant -> new Op.Constant(constant.tensor().cast(DataType.F64));
      case Op.Scalar scalar -> new Op.Scalar(scalar.value().cast(DataType.F64));
      case Op.Cast _ -> new Op.Cast(DataType.F64);
      case Op.Pad pad ->
          new Op.Pad(pad.axis(), pad.before(), pad.after(), pad.value().cast(DataType.F64));
      default -> op;
    };
  }
}
