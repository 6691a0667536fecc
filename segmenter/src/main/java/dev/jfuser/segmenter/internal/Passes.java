package dev.jfuser.segmenter.internal;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.verify.GraphVerifier;
import dev.jfuser.segmenter.internal.control.BodyRewriting;
import dev.jfuser.segmenter.internal.layout.Relayout;
import dev.jfuser.segmenter.internal.quantize.IntegerSums;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.RowExtremes;
import dev.jfuser.segmenter.internal.schedule.ScoreScaling;
import dev.jfuser.segmenter.internal.schedule.WeightFactors;
import dev.jfuser.segmenter.internal.simplify.Pass;
import dev.jfuser.segmenter.internal.simplify.Simplifier;
import dev.jfuser.segmenter.internal.simplify.SizeFacts;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;

/** The rewrites that a graph goes through before it is cut. */
final class Passes {
  private Passes() {}

  /** A pass, and a test of whether it has anything to do, which saves copying the graph. */
  private record Entry(Predicate<Graph> applies, Pass pass) {}

  /** Returns the passes, in order. */
  private static List<Entry> of(SizeFacts facts, Costs costs) {
    return List.of(
        // Every later pass sees settled broadcasts and merged views.
        new Entry(_ -> true, (source, target) -> Simplifier.simplify(source, facts, target)),
        new Entry(BodyRewriting::appliesTo, BodyRewriting::apply),
        new Entry(Relayout::appliesTo, Relayout::apply),
        new Entry(IntegerSums::appliesTo, IntegerSums::apply),
        new Entry(ScoreScaling::appliesTo, ScoreScaling::apply),
        new Entry(
            graph -> costs.strips() == Costs.Strips.ANY && RowExtremes.appliesTo(graph),
            RowExtremes::apply),
        // Last, because it leaves a copy that simplifying would drop.
        new Entry(_ -> costs.strips() == Costs.Strips.SOFTMAX, WeightFactors::apply));
  }

  /** Returns the rewritten graph, which is the caller's to close. */
  static Graph run(Graph source, SizeFacts facts, Costs costs) {
    Graph graph = source;
    for (Entry entry : of(facts, costs)) {
      if (!entry.applies.test(graph)) {
        continue;
      }
      Graph next = source.sibling();
      try {
        entry.pass.apply(graph, next);
        assert verify(source, next);
      } catch (RuntimeException | Error e) {
        next.close();
        throw e;
      } finally {
        if (!graph.equals(source)) {
          graph.close();
        }
      }
      graph = next;
    }
    return graph;
  }

  /** Throws unless a rewritten graph is sound. It may have lost inputs, but not their sizes. */
  private static boolean verify(Graph source, Graph rewritten) {
    GraphVerifier.verify(rewritten, outerSizes(source));
    return results(source).equals(results(rewritten));
  }

  private static Set<String> outerSizes(Graph graph) {
    Set<String> names = new HashSet<>();
    graph.nodes().forEach(node -> names.addAll(OpSizes.names(node.op())));
    graph.requirements().forEach(requirement -> names.addAll(requirement.names()));
    names.removeAll(DataSizes.of(graph).names());
    return names;
  }

  private static List<List<Object>> results(Graph graph) {
    return graph.outputs().stream()
        .map(output -> List.<Object>of(output.name(), output.node().type(), output.node().rank()))
        .toList();
  }
}
