package dev.jfuser.ir.internal.graph;

import dev.jfuser.container.internal.Kind;
import dev.jfuser.container.internal.Owner;
import dev.jfuser.container.internal.Statement;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The nodes of one fusion, with its inputs, outputs and what is known or required of its sizes.
 * Safe for any number of threads. Every list is an immutable snapshot, and a method that throws
 * changes nothing.
 */
public final class Graph extends Owner<Graph> {
  /** A result of the call. */
  public record Output(String name, Node node) {}

  /** Set while this is being built as a body. A copy, which is complete, has none. */
  private volatile @Nullable Block block;

  /** Makes an empty graph with a container of its own. */
  public Graph() {}

  @Override
  protected Graph newOwner() {
    return new Graph();
  }

  /** As {@link #add(Op, List)}. */
  public Node add(Op op, Node... operands) {
    return add(op, List.of(operands));
  }

  /**
   * Adds a node, with the requirements that keep it within its operands: equal element counts for a
   * reshape, sizes that an expansion allows, a slice inside its axis, and no negative size.
   *
   * @throws IllegalArgumentException if the operands do not suit the primitive, or are another's
   */
  public Node add(Op op, List<Node> operands) {
    checkOpen();
    List<Node> fixed =
        block == null ? List.copyOf(operands) : operands.stream().map(this::capture).toList();
    for (int i = 0; i < fixed.size(); i++) {
      checkOwns(fixed.get(i));
    }
    return op instanceof Op.Nested nested ? addNested(nested, fixed) : addOwned(op, fixed);
  }

  private Node addNested(Op.Nested op, List<Node> operands) {
    List<Body> bodies = new ArrayList<>();
    try {
      op.bodies().forEach(body -> bodies.add(body.heldBy(this)));
      return addOwned(op.withBodies(bodies), operands);
    } catch (RuntimeException e) {
      bodies.removeAll(op.bodies());
      bodies.forEach(copy -> copy.graph().close());
      throw e;
    }
  }

  private Node addOwned(Op op, List<Node> operands) {
    Inference inference = new Inference(op, operands);
    Node node = inference.infer();
    if (inference.requirements().isEmpty()
        && !(op instanceof Op.Input || op instanceof Op.Control)) {
      return intern(node);
    }
    List<Statement> all = new ArrayList<>(List.of(node));
    inference.requirements().forEach(each -> all.add(Fact.of(each.labelled(node.label()))));
    if (op instanceof Op.Control control) {
      control.defines().forEach(name -> all.add(Fact.ofSizeName(name)));
      for (Body body : control.bodies()) {
        body.graph().facts(Fact.SIZE_NAME, String.class).forEach(n -> all.add(Fact.ofSizeName(n)));
      }
    }
    if (op instanceof Op.Input input) {
      all.add(new Port(Port.INPUT, input.name(), node));
      addNamed(all, "input", input.name());
    } else {
      addAll(all);
    }
    return node;
  }

  /**
   * Returns the node if it is this graph's. In a {@link Block}, a node of a graph around it becomes
   * an input.
   *
   * @throws IllegalArgumentException if it is any other graph's
   */
  public Node capture(Node node) {
    Block open = block;
    if (open != null) {
      return open.capture(node);
    }
    checkOwns(node);
    return node;
  }

  @Nullable Block block() {
    return block;
  }

  void block(Block open) {
    block = open;
  }

  /** Returns a name for a size from data, which no graph around this one or in it uses. */
  public String freshSize(String hint) {
    Block open = block;
    if (open != null) {
      return open.parent().freshSize(hint);
    }
    Set<String> taken = new HashSet<>();
    inputs().forEach(input -> taken.addAll(OpSizes.names(input.op())));
    for (int number = count(Fact.SIZE_NAME); ; number++) {
      String name = hint + "." + number;
      if (!taken.contains(name) && addAll(List.of(Fact.ofSizeName(name)))) {
        return name;
      }
    }
  }

  /** Returns false only if no node here or in a body defines a size. */
  boolean hasSizesFromData() {
    return count(Fact.SIZE_NAME) > 0;
  }

  /** Returns the least ordinal that is above all in this graph, its bodies and those around it. */
  public int freeOrdinal() {
    Block open = block;
    return Math.max(ordinals(), open == null ? 0 : open.parent().freeOrdinal());
  }

  int ordinals() {
    int count = 0;
    for (Node node : nodes()) {
      if (node.op() instanceof Op.Random random) {
        count = Math.max(count, Math.addExact(random.ordinal(), 1));
      } else if (node.op() instanceof Op.Nested nested) {
        for (Body body : nested.bodies()) {
          count = Math.max(count, body.ordinals());
        }
      }
    }
    return count;
  }

  /** Makes the node a result, under a name that no other output has. */
  public void output(String name, Node node) {
    if (node.op() instanceof Op.Nested) {
      throw new IllegalArgumentException(
          "output '" + name + "': a branch or a loop has only results");
    }
    addNamed(List.of(new Port(Port.OUTPUT, name, node)), "output", name);
  }

  private void addNamed(List<Statement> statements, String role, String name) {
    if (!addAll(statements)) {
      throw new IllegalArgumentException("there is already an " + role + " named '" + name + "'");
    }
  }

  /** Returns the nodes, each after its operands and at its {@link Node#position}. */
  public List<Node> nodes() {
    return statements(Node.KIND);
  }

  /** Returns the number of nodes. */
  public int size() {
    return count(Node.KIND);
  }

  /** Returns the nodes whose primitive is {@link Op.Input}, in the order of the arguments. */
  public List<Node> inputs() {
    return statements(Port.INPUT).stream().map(Port::node).toList();
  }

  /** Returns the results in order. One node may be there under several names. */
  public List<Output> outputs() {
    return statements(Port.OUTPUT).stream()
        .map(port -> new Output(port.label(), port.node()))
        .toList();
  }

  /** Returns the nodes that read this one, each once, in order. */
  public List<Node> uses(Node node) {
    return users(node, Node.KIND);
  }

  /**
   * Records a condition for dispatch to check, unless it always holds or is there already.
   *
   * @throws IllegalArgumentException if it can never hold
   */
  public void require(Requirement requirement) {
    checkOpen();
    if (Inference.isOpen(requirement)) {
      intern(Fact.of(requirement.labelled(Labels.current())));
    }
  }

  /** As {@link #require}, that two sizes are equal. The subject starts the error's message. */
  public void requireEqual(Poly left, Poly right, String subject) {
    require(new Requirement(Requirement.Kind.EQUAL, left, right, subject));
  }

  /** As {@link #requireEqual}, that the first size is at most the second. */
  public void requireAtMost(Poly left, Poly right, String subject) {
    require(new Requirement(Requirement.Kind.AT_MOST, left, right, subject));
  }

  /** Returns the conditions that dispatch must check. */
  public List<Requirement> requirements() {
    return facts(Fact.REQUIREMENT, Requirement.class);
  }

  /** Records a fact about a size. Nothing checks it, so the caller answers for it. */
  public void assume(Axiom axiom) {
    intern(Fact.of(axiom));
  }

  /** Records that the size is at least 0. */
  public void assumeNonNegative(Poly size) {
    assume(new Axiom(Axiom.Kind.NON_NEGATIVE, size));
  }

  /** Returns the axioms, each once. */
  public List<Axiom> axioms() {
    return facts(Fact.AXIOM, Axiom.class);
  }

  /** Returns what builds the real graph once input values are known, or null if this is it. */
  public @Nullable Specializer specializer() {
    return find(Fact.SPECIALIZER) instanceof Fact fact ? (Specializer) fact.value() : null;
  }

  /** Sets the specializer, which a graph gets at most once. */
  public void specializer(Specializer specializer) {
    if (!addAll(List.of(Fact.of(specializer)))) {
      throw new IllegalStateException(this + " already has a specializer");
    }
  }

  /**
   * Returns what builds a plainer graph for calls whose shapes this one refuses, or null. The
   * caller owns each graph that it gives.
   */
  @SuppressWarnings("unchecked") // Only the setter adds this fact.
  public @Nullable Supplier<Graph> fallback() {
    return find(Fact.FALLBACK) instanceof Fact fact ? (Supplier<Graph>) fact.value() : null;
  }

  /** Sets the fallback, which a graph gets at most once. It is safe to call from many threads. */
  public void fallback(Supplier<Graph> fallback) {
    if (!addAll(List.of(Fact.ofFallback(fallback)))) {
      throw new IllegalStateException(this + " already has a fallback");
    }
  }

  private <T> List<T> facts(Kind<Fact> kind, Class<T> type) {
    return statements(kind).stream().map(fact -> type.cast(fact.value())).toList();
  }

  /** Returns the node's sizes and strides, made on first use. */
  public Metadata metadata(Node node) {
    return intern(new Metadata(node));
  }

  /** Returns this graph's i64 zero, made on first use. */
  public Node zero() {
    return special(Node.Special.ZERO);
  }

  /** Returns a zero: this graph's own for i64 and bool, and otherwise a new node. */
  public Node zero(DataType type) {
    return type == DataType.I64 ? zero() : type == DataType.BOOL ? falseValue() : scalar(type, 0);
  }

  /** Returns this graph's i64 one, made on first use. */
  public Node one() {
    return special(Node.Special.ONE);
  }

  /** Returns a one: this graph's own for i64 and bool, and otherwise a new node. */
  public Node one(DataType type) {
    return type == DataType.I64 ? one() : type == DataType.BOOL ? trueValue() : scalar(type, 1);
  }

  /** Returns this graph's true, made on first use. */
  public Node trueValue() {
    return special(Node.Special.TRUE);
  }

  /** Returns this graph's false, made on first use. */
  public Node falseValue() {
    return special(Node.Special.FALSE);
  }

  /**
   * Returns this graph's magic zero, made on first use: an i64 zero, other than {@link #zero()},
   * that a back end may hide from its native compiler to stop it from hoisting index arithmetic.
   */
  public Node magicZero() {
    return special(Node.Special.MAGIC_ZERO);
  }

  private Node special(Node.Special which) {
    return find(which) instanceof Node present ? present : intern(which.newNode());
  }

  private Node scalar(DataType type, long value) {
    return add(new Op.Scalar(Literal.of(type, value)));
  }
}
