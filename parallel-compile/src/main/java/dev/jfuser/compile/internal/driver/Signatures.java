package dev.jfuser.compile.internal.driver;

import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.compile.internal.executable.SizeConditions;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.simplify.SizeQuestions;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** Describes a graph's arguments and sizes as plain data. */
public final class Signatures {
  private Signatures() {}

  /**
   * Returns the signature of a fusion's graph.
   *
   * @throws IllegalArgumentException if it uses a named size that nothing gives a value
   */
  public static RoutineSignature of(Graph graph) {
    List<RoutineSignature.SizeSource> sources = new ArrayList<>();
    for (SizeBinding.Source source : SizeBinding.sources(graph.inputs())) {
      sources.add(
          new RoutineSignature.SizeSource(
              source.input(), source.axis(), source.factor(), source.rest()));
    }
    return of(graph, SizeBinding.of(graph).names(), sources);
  }

  static RoutineSignature of(Body body) {
    return of(body.graph(), List.copyOf(body.outerSizes()), List.of());
  }

  private static RoutineSignature of(
      Graph graph, List<String> names, List<RoutineSignature.SizeSource> sources) {
    List<RoutineSignature.Argument> inputs = new ArrayList<>();
    for (Node input : graph.inputs()) {
      inputs.add(argument(((Op.Input) input.op()).name(), input));
    }
    List<RoutineSignature.Argument> outputs = new ArrayList<>();
    for (Graph.Output output : graph.outputs()) {
      outputs.add(argument(output.name(), output.node()));
    }
    List<Poly> questions = new ArrayList<>();
    for (SizeQuestions.Question question : SizeQuestions.of(graph).questions()) {
      questions.add(question.from());
      questions.add(question.to());
    }
    SizeConditions conditions = new SizeConditions(graph.requirements(), symbolicShapes(graph));
    return new RoutineSignature(
        inputs, outputs, names, sources, conditions, questions, isRandom(graph));
  }

  private static boolean isRandom(Graph graph) {
    for (Node node : graph.nodes()) {
      if (node.op() instanceof Op.Random
          || (node.op() instanceof Op.Control control
              && control.bodies().stream().anyMatch(body -> isRandom(body.graph())))) {
        return true;
      }
    }
    return false;
  }

  private static RoutineSignature.Argument argument(String name, Node node) {
    return new RoutineSignature.Argument(name, node.type(), node.shape());
  }

  private static List<List<Poly>> symbolicShapes(Graph graph) {
    Set<List<Poly>> shapes = new LinkedHashSet<>();
    for (Node node : graph.nodes()) {
      if (!(node.op() instanceof Op.Elementwise)) {
        shapes.add(node.shape());
      }
    }
    return shapes.stream().filter(shape -> !shape.stream().allMatch(Poly::isConstant)).toList();
  }
}
