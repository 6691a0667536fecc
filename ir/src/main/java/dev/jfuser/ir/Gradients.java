package dev.jfuser.ir;

import dev.jfuser.ir.internal.gradient.Backward;
import dev.jfuser.ir.internal.gradient.Checkpoints;
import dev.jfuser.ir.internal.gradient.Subgraph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Reverse-mode gradients, as transformations of fusions. A gradient is made of ordinary ops, so it
 * fuses and compiles like any other, and can be differentiated again.
 *
 * <p>The gradient of an input named {@code x} is named {@code grad_x}. Where a function has a
 * corner, equal operands of a minimum or a maximum share the gradient, but a plain number takes all
 * of it, so that {@code relu} has the gradient 0 at 0. Rounding has the gradient 0.
 *
 * <p>Every method throws {@link IllegalArgumentException}, naming the op, when a gradient does not
 * exist: for a value that is not a float, or one that reaches the result only through integers or
 * comparisons, or through a loop that holds a random op or whose carried values change their
 * shapes. The methods are safe for any number of threads.
 */
public final class Gradients {
  private static final String PREFIX = "grad_";

  /**
   * A forward pass and its backward pass. Closing it closes both.
   *
   * @param forward has the original's inputs, and its outputs followed by any further saved values
   * @param backward has as inputs the original's, then the saved values, then the gradient of each
   *     chosen output; and as outputs the gradient of each chosen input. It draws no random
   *     numbers.
   * @param saved the names of the forward's outputs that the backward takes, in its order
   */
  public record Pair(Fusion forward, Fusion backward, List<String> saved) implements AutoCloseable {
    @Override
    public void close() {
      forward.close();
      backward.close();
    }
  }

  private Gradients() {}

  /**
   * Adds to a fusion the gradients of one of its values, so that more ops can follow them.
   *
   * @param loss a value of one element
   * @return for each variable, a value of its type and shape
   */
  public static List<Value> of(Value loss, List<Value> variables) {
    Fusion fusion = loss.fusion();
    return fusion.edit(
        () -> {
          if (!Poly.product(loss.node().shape()).is(1)) {
            throw new IllegalArgumentException(
                "a loss must have one element, but this is " + loss.node().describe());
          }
          for (Value variable : variables) {
            if (variable.fusion().equals(fusion)
                && !fusion.nodeOf(variable).equals(variable.node())) {
              throw new IllegalArgumentException(
                  "inside a branch or a loop, a variable must be a value of that body, but "
                      + variable
                      + " is from outside");
            }
          }
          Node one = fusion.full(loss.type(), 1, loss.shape()).node();
          return Backward.of(
                  fusion,
                  List.of(fusion.nodeOf(loss)),
                  List.of(one),
                  variables.stream().map(fusion::nodeOf).toList())
              .stream()
              .map(node -> new Value(fusion, node))
              .toList();
        });
  }

  /**
   * Returns a new fusion that gives the original's outputs, then the gradient of each named input.
   *
   * @param loss the name of an output of one element
   */
  public static Fusion append(Fusion fusion, String loss, List<String> inputs) {
    Fusion joint = fusion.copy();
    try {
      List<Value> gradients =
          of(named(joint, false, List.of(loss)).getFirst(), named(joint, true, inputs));
      for (int i = 0; i < inputs.size(); i++) {
        joint.output(PREFIX + inputs.get(i), gradients.get(i));
      }
      return joint;
    } catch (RuntimeException | Error e) {
      joint.close();
      throw e;
    }
  }

  /**
   * Returns a forward pass, and a backward pass from the gradients of the named outputs to those of
   * the named inputs. What is saved between them moves the fewest bytes, given that no matmul,
   * reduction or random op is computed twice.
   */
  public static Pair split(Fusion fusion, List<String> outputs, List<String> inputs) {
    try (Fusion joint = fusion.copy()) {
      Map<String, Node> forwardInputs = nodes(joint.inputs());
      Map<String, Node> forwardOutputs = nodes(joint.outputs());
      List<Node> results = named(joint, false, outputs).stream().map(Value::node).toList();
      List<Node> variables = named(joint, true, inputs).stream().map(Value::node).toList();
      Map<String, Node> seeds = new LinkedHashMap<>();
      for (int i = 0; i < results.size(); i++) {
        String name = PREFIX + outputs.get(i);
        seeds.put(
            name,
            joint.graph().add(new Op.Input(name, results.get(i).type(), results.get(i).shape())));
      }
      List<Node> seedNodes = List.copyOf(seeds.values());
      List<Node> gradients = joint.edit(() -> Backward.of(joint, results, seedNodes, variables));

      Map<String, Node> backwardInputs = new LinkedHashMap<>(forwardInputs);
      Map<Node, String> returned = new HashMap<>();
      forwardOutputs.forEach((name, node) -> returned.putIfAbsent(node, name));
      List<String> saved = new ArrayList<>();
      for (Node node :
          Checkpoints.of(
              joint.graph(), List.copyOf(forwardOutputs.values()), seedNodes, gradients)) {
        String name = returned.getOrDefault(node, "saved" + saved.size());
        while (backwardInputs.containsKey(name)
            || seeds.containsKey(name)
            || !node.equals(forwardOutputs.getOrDefault(name, node))) {
          name += "_";
        }
        saved.add(name);
        forwardOutputs.put(name, node);
        backwardInputs.put(name, node);
      }
      backwardInputs.putAll(seeds);
      Map<String, Node> backwardOutputs = new LinkedHashMap<>();
      for (int i = 0; i < inputs.size(); i++) {
        backwardOutputs.put(PREFIX + inputs.get(i), gradients.get(i));
      }
      return new Pair(
          new Fusion(Subgraph.of(joint.graph(), forwardInputs, forwardOutputs)),
          new Fusion(Subgraph.of(joint.graph(), backwardInputs, backwardOutputs)),
          List.copyOf(saved));
    }
  }

  private static Map<String, Node> nodes(Map<String, Value> values) {
    Map<String, Node> nodes = new LinkedHashMap<>();
    values.forEach((name, value) -> nodes.put(name, value.node()));
    return nodes;
  }

  private static List<Value> named(Fusion fusion, boolean input, List<String> names) {
    if (fusion.graph().specializer() != null) {
      throw new IllegalArgumentException(
          "cannot differentiate " + fusion + ": the values of its inputs decide its shapes");
    }
    String role = input ? "input" : "output";
    if (Set.copyOf(names).size() < names.size()) {
      throw new IllegalArgumentException("an " + role + " is named twice in " + names);
    }
    Map<String, Value> values = input ? fusion.inputs() : fusion.outputs();
    List<Value> found = new ArrayList<>();
    for (String name : names) {
      Value value = values.get(name);
      if (value == null) {
        throw new IllegalArgumentException(
            "there is no " + role + " named '" + name + "'; there are " + values.keySet());
      }
      found.add(value);
    }
    return found;
  }
}
