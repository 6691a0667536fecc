package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.I32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.simplify.SizeFacts;
import dev.jfuser.segmenter.internal.simplify.SizeQuestions;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomNetworks;
import dev.jfuser.testkit.RandomViews;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** The passes keep the results of networks, as the interpreter finds them. */
class RewrittenNetworksTest {
  private static final int NETWORKS = Integer.getInteger("jfuser.rewritten.networks", 60);

  @Test
  void agreeWithTheOriginals() {
    Agreement.Coverage coverage = Agreement.Coverage.NONE;
    for (int seed = 0; seed < NETWORKS; seed++) {
      try (Example example = RandomNetworks.generate(seed)) {
        coverage =
            coverage.plus(Agreement.check(example, RewrittenNetworksTest::interpretRewritten));
      }
    }
    assertThat(coverage.unbounded()).isLessThan(coverage.elements() / 10);
  }

  @Test
  void chainsOfViewsAgreeWithTheOriginals() {
    for (int seed = 0; seed < 3 * NETWORKS; seed++) {
      try (Example example = RandomViews.generate(seed)) {
        Agreement.check(example, RewrittenNetworksTest::interpretRewritten);
      }
    }
  }

  @Test
  void repeatsThatAReshapeCutsApartAreNotFolded() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value pairs = f.input("w", I32, 3, 1, 2, 2).expand(3, 2, 2, 2);
              // The matrices are then a a b, a a b, b c c, b c c.
              Value right = pairs.reshape(2, 1, 3, 2, 2).expand(2, 2, 3, 2, 2).reshape(12, 2, 2);
              f.output("y", f.input("x", I32, 12, 1, 2).matmul(right));
            });
    List<Tensor> inputs =
        List.of(
            Tensor.of(IntStream.range(0, 12).toArray(), 3, 1, 2, 2),
            Tensor.of(IntStream.range(0, 24).toArray(), 12, 1, 2));
    try (Example example = new Example("split repeats", fusion, inputs, 0, 0)) {
      assertThat(Agreement.check(example, RewrittenNetworksTest::interpretRewritten).exact())
          .isEqualTo(24);
    }
  }

  private static List<Tensor> interpretRewritten(
      Fusion fusion, List<Tensor> inputs, long seed, long offset) {
    Graph source = Internals.graph(fusion);
    Map<String, Tensor> byName = new HashMap<>();
    Map<Poly, Long> sizes = new HashMap<>();
    for (Node input : source.inputs()) {
      Tensor tensor = inputs.get(byName.size());
      byName.put(name(input), tensor);
      for (int axis = 0; axis < input.rank(); axis++) {
        sizes.put(input.shape().get(axis), tensor.size(axis));
      }
    }
    SizeQuestions questions = SizeQuestions.of(source);
    SizeFacts facts = questions.facts(questions.answer(name -> sizes.get(Poly.symbol(name))));
    try (Graph rewritten = Passes.run(source, facts, Costs.CPU)) {
      // An input that nothing reads any more may still give a size its value.
      List<String> kept = names(rewritten);
      source.inputs().stream()
          .filter(input -> !kept.contains(name(input)))
          .forEach(input -> rewritten.add(input.op()));
      List<Tensor> used = names(rewritten).stream().map(byName::get).toList();
      return Interpreter.run(rewritten, used, seed, offset);
    }
  }

  private static List<String> names(Graph graph) {
    return graph.inputs().stream().map(RewrittenNetworksTest::name).toList();
  }

  private static String name(Node input) {
    return ((Op.Input) input.op()).name();
  }
}
