package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.TooLargeException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Translates the If nodes of one pass.
 *
 * <p>The arm that a known condition picks is inlined. So is the only arm that makes sense, and the
 * call then checks the condition. A branch in the graph needs arms that give tensors of one rank.
 * PyTorch's do not, as in {@code if size == 1 then squeeze}, so the nodes that follow such an If
 * move into both arms, where one of the two usually turns out to make no sense.
 */
final class Branches {
  /** Each fork may double the work, and past this many the graph is built for concrete sizes. */
  private static final int MAXIMUM_FORKS = 16;

  /** The arms give sequences, or tensors that differ in rank or type. */
  private static final class Diverged extends RuntimeException {
    private static final long serialVersionUID = 1;
  }

  /** An arm can never run. */
  private static final class Invalid extends RuntimeException {
    private static final long serialVersionUID = 1;
    private final boolean arm;

    Invalid(boolean arm, IllegalArgumentException cause) {
      super(cause.getMessage(), cause);
      this.arm = arm;
    }
  }

  /** The rank of a node's result depends on a condition, a size from data that is 0 or 1. */
  static final class Unsettled extends RuntimeException {
    private static final long serialVersionUID = 1;
    private final transient Size condition;

    Unsettled(Size condition) {
      this.condition = condition;
    }
  }

  private int forks;

  /** Returns whether any nodes were translated twice, which concrete sizes may avoid. */
  boolean hasForked() {
    return forks > 0;
  }

  /**
   * Puts a node back in front of those that are pending, to be translated under each answer to its
   * condition. Returns as {@link #add} does.
   */
  @Nullable List<Value> settle(
      Namespace scope,
      ModelFile.Step node,
      Unsettled cause,
      Deque<ModelFile.Step> pending,
      Function<Namespace, List<Value>> finish) {
    pending.push(node);
    try {
      return fork(
          scope,
          node,
          cause.condition,
          (inner, _) -> scope.translation().run(inner, pending, finish));
    } catch (Invalid invalid) {
      exclude(scope, cause.condition, invalid, node.describe() + ": the nodes after it cannot run");
      return null;
    }
  }

  private static void exclude(Namespace scope, Size condition, Invalid invalid, String subject) {
    scope.require(
        condition,
        Requirement.Kind.EQUAL,
        Size.of(invalid.arm ? 0 : 1),
        subject + " (" + invalid.getMessage() + ")");
    scope.assume(condition, !invalid.arm);
  }

  /** Returns the block of one of the two arms. */
  private static ModelFile.Block arm(ModelFile.Step node, boolean taken) {
    String name = taken ? "then_branch" : "else_branch";
    if (node.attributes().get(name) instanceof ModelFile.Block block
        && block.inputs().isEmpty()
        && block.outputs().size() == node.outputs().size()) {
      return block;
    }
    throw new IllegalArgumentException(
        "'" + name + "' must be a graph with no inputs and the node's number of outputs");
  }

  /**
   * Adds an If, or puts the nodes of one arm in front of those that are pending. Returns null, or
   * the results of the whole block if the pending nodes moved into the arms.
   */
  @Nullable List<Value> add(
      Namespace scope,
      ModelFile.Step node,
      Deque<ModelFile.Step> pending,
      Function<Namespace, List<Value>> finish) {
    Size condition = Translation.inNode(node, () -> condition(scope, node));
    Boolean taken = scope.holds(condition);
    if (taken == null) {
      try {
        return branch(scope, node, condition, pending, finish);
      } catch (Invalid invalid) {
        taken = !invalid.arm;
        exclude(
            scope,
            condition,
            invalid,
            "%s: its %s branch cannot run"
                .formatted(node.describe(), invalid.arm ? "then" : "else"));
      }
    }
    inline(node, taken, pending);
    return null;
  }

  private static Size condition(Namespace scope, ModelFile.Step node) {
    NodeCall call = new NodeCall(scope, node);
    Value condition = call.input(0, OperandTypes.BOOL).reshape();
    for (boolean taken : List.of(true, false)) {
      call.ignore(taken ? "then_branch" : "else_branch");
      arm(node, taken);
    }
    call.refuseTheRest();
    return scope.size(condition, "condition");
  }

  private static void inline(ModelFile.Step node, boolean taken, Deque<ModelFile.Step> pending) {
    ModelFile.Block arm = arm(node, taken);
    for (int i = 0; i < node.outputs().size(); i++) {
      pending.push(node.alias(arm.outputs().get(i).name(), node.outputs().get(i)));
    }
    arm.nodes().reversed().forEach(pending::push);
  }

  private @Nullable List<Value> branch(
      Namespace scope,
      ModelFile.Step node,
      Size condition,
      Deque<ModelFile.Step> pending,
      Function<Namespace, List<Value>> finish) {
    Translation translation = scope.translation();
    List<Value> results =
        both(
            scope,
            node,
            condition,
            (inner, taken) -> {
              ModelFile.Block arm = arm(node, taken);
              return translation.run(inner, arm.nodes(), end -> tensors(end, arm));
            });
    if (results != null) {
      for (int i = 0; i < results.size(); i++) {
        scope.bind(node.outputs().get(i), results.get(i));
      }
      return null;
    }
    return fork(
        scope,
        node,
        condition,
        (inner, taken) -> {
          Deque<ModelFile.Step> rest = new ArrayDeque<>(pending);
          inline(node, taken, rest);
          return translation.run(inner, rest, finish);
        });
  }

  /** Adds a branch whose arms each finish the block. */
  private List<Value> fork(
      Namespace scope,
      ModelFile.Step node,
      Size condition,
      BiFunction<Namespace, Boolean, List<Value>> arm) {
    int count = ++forks;
    List<Value> results;
    try {
      results = count > MAXIMUM_FORKS ? null : both(scope, node, condition, arm);
    } catch (Invalid invalid) {
      // A fork that fails before the next one begins has doubled nothing.
      forks -= forks == count ? 1 : 0;
      throw invalid;
    }
    if (results == null) {
      throw new Undecided(
              "the rank or type of a result depends on the call",
              node.operator().equals("If") ? node.inputs().getFirst() : "")
          .in(node);
    }
    return results;
  }

  private static List<Value> tensors(Namespace scope, ModelFile.Block arm) {
    if (arm.outputs().stream().anyMatch(port -> scope.item(port.name()) instanceof Sequence)) {
      throw new Diverged();
    }
    return scope.tensors(arm.outputs());
  }

  /**
   * Adds a branch, or returns null if the arms diverge. The else arm is built first, since it is
   * the likelier to be invalid, which saves building the other twice.
   */
  private static @Nullable List<Value> both(
      Namespace scope,
      ModelFile.Step node,
      Size condition,
      BiFunction<Namespace, Boolean, List<Value>> arm) {
    List<List<Value>> built = new ArrayList<>();
    BiFunction<Namespace, Boolean, List<Value>> checked =
        (inner, taken) -> {
          inner.assume(condition, taken);
          try {
            built.add(arm.apply(inner, taken));
          } catch (Undecided | TooLargeException e) {
            throw e;
          } catch (IllegalArgumentException e) {
            throw new Invalid(taken, e);
          }
          if (!kinds(built.getFirst()).equals(kinds(built.getLast()))) {
            throw new Diverged();
          }
          return built.getLast();
        };
    try {
      return Labels.with(
          node.label(),
          () ->
              scope.branch(
                  Size.of(1).minus(condition),
                  inner -> checked.apply(inner, false),
                  inner -> checked.apply(inner, true)));
    } catch (Diverged _) {
      return null;
    }
  }

  private static List<String> kinds(List<Value> values) {
    return values.stream().map(value -> value.type() + " of rank " + value.rank()).toList();
  }
}
