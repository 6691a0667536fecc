package dev.jfuser.ir.internal.compose;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Cloner;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Adds the nodes of one graph to another, with arguments in place of its inputs. */
public final class Inliner {
  private final Graph target;
  private final int firstOrdinal;
  private final Map<String, Poly> sizes = new HashMap<>();

  private Inliner(Graph target, int firstOrdinal) {
    this.target = target;
    this.firstOrdinal = firstOrdinal;
  }

  /**
   * Returns the callee's outputs as nodes of the target.
   *
   * @param firstOrdinal what is added to the ordinal of each random primitive
   */
  public static List<Node> inline(
      Graph target, Graph callee, List<Node> arguments, int firstOrdinal) {
    if (callee.specializer() != null) {
      throw new IllegalArgumentException(
          "cannot call " + callee + ": the values of its inputs decide its shapes");
    }
    return new Inliner(target, firstOrdinal).inline(callee, arguments);
  }

  private List<Node> inline(Graph callee, List<Node> arguments) {
    List<Node> inputs = callee.inputs();
    SizeBinding.checkCount(inputs, arguments.size());
    for (int i = 0; i < inputs.size(); i++) {
      Node argument = arguments.get(i);
      if (argument.type() != inputs.get(i).type() || argument.rank() != inputs.get(i).rank()) {
        throw new IllegalArgumentException(
            SizeBinding.mismatch(inputs.get(i), argument.describe()));
      }
    }
    for (SizeBinding.Source source : SizeBinding.sources(inputs)) {
      Poly given = arguments.get(source.input()).shape().get(source.axis());
      sizes.put(source.name(), given.minus(size(source.rest())).floorDiv(size(source.factor())));
    }
    List<Node> conformed = new ArrayList<>();
    for (int i = 0; i < inputs.size(); i++) {
      Node input = inputs.get(i);
      String subject = "input '" + ((Op.Input) input.op()).name() + "'";
      conformed.add(new Reshaper(target).conform(arguments.get(i), shape(input.shape()), subject));
    }
    return addNodes(callee, conformed);
  }

  /**
   * Adds a body's nodes to a graph in which its outer sizes have their meaning, and returns its
   * outputs.
   *
   * @param arguments nodes of the inputs' very types and shapes
   */
  public static List<Node> inlineBody(Graph target, Body body, List<Node> arguments) {
    Inliner inliner = new Inliner(target, 0);
    body.outerSizes().forEach(name -> inliner.sizes.put(name, Poly.symbol(name)));
    return inliner.addNodes(body.graph(), arguments);
  }

  private List<Node> addNodes(Graph callee, List<Node> arguments) {
    List<Node> inputs = callee.inputs();
    Map<Node, Node> clones = new HashMap<>();
    for (int i = 0; i < inputs.size(); i++) {
      clones.put(inputs.get(i), target.capture(arguments.get(i)));
    }
    renameDataSizes(callee);
    Cloner cloner = new Cloner(this::size, name -> named(name).toString(), firstOrdinal);
    for (Node node : callee.nodes()) {
      if (!clones.containsKey(node)) {
        clones.put(
            node, cloner.add(target, node, node.operands().stream().map(clones::get).toList()));
      }
    }
    cloner.require(target, callee);
    return callee.outputs().stream().map(out -> requireNonNull(clones.get(out.node()))).toList();
  }

  /** Each call reads its own sizes from data, so each needs its own names for them. */
  private void renameDataSizes(Graph graph) {
    for (Node node : graph.nodes()) {
      if (node.op() instanceof Op.Control control) {
        for (String name : control.defines()) {
          sizes.put(name, Poly.symbol(target.freshSize(name.replaceFirst("\\.[0-9]+$", ""))));
        }
        control.bodies().forEach(body -> renameDataSizes(body.graph()));
      }
    }
  }

  private List<Poly> shape(List<Poly> shape) {
    return shape.stream().map(this::size).toList();
  }

  private Poly size(Poly size) {
    return size.substitute(atom -> atom instanceof Atom.Symbol(String name) ? named(name) : null);
  }

  private Poly named(String name) {
    Poly size = sizes.get(name);
    if (size == null) {
      throw SizeBinding.undetermined(name);
    }
    return size;
  }
}
