package dev.jfuser.segmenter.internal;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.verify.GraphVerifier;
import dev.jfuser.segmenter.internal.control.BodyRewriting;
import dev.jfuser.segmenter.internal.layout.Relayout;
import dev.jfuser.segmenter.internal.quantize.IntegerSums;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.WeightFactors;
import dev.jfuser.segmenter.internal.simplify.Pass;
import dev.jfuser.segmenter.internal.simplify.Simplifier;
import dev.jfuser.segmenter.internal.simplify.SizeFacts;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** The rewrites that a graph goes through before it is cut. */
final class Passes {
  private Passes() {}

  /** Returns the passes, in order. */
  private static List<Pass> of(Graph graph, SizeFacts facts, Costs costs) {
    List<Pass> passes = new ArrayList<>();
    // Every later pass sees settled broadcasts and merged views.
    passes.add((source, target) -> Simplifier.simplify(source, facts, target));
    if (BodyRewriting.appliesTo(graph)) {
      passes.add(BodyRewriting::apply);
    }
    if (Relayout.appliesTo(graph)) {
      passes.add(Relayout::apply);
    }
    if (IntegerSums.appliesTo(graph)) {
      passes.add(IntegerSums::apply);
    }
    if (costs.strips() == Costs.Strips.SOFTMAX) {
      // Last, because it leaves a copy that simplifying would drop.
      passes.add(WeightFactors::apply);
    }
    return passes;
  }

  /** Returns the rewritten graph, which is the caller's to close. */
  static Graph run(Graph source, SizeFacts facts, Costs costs) {
    Graph graph = source;
    for (Pass pass : of(source, facts, costs)) {
      Graph next = source.sibling();
      try {
        pass.apply(graph, next);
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
