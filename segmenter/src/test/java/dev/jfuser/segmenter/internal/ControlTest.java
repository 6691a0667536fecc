package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Control;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.BitSet;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class ControlTest {
  private static List<Action> actions(Consumer<Fusion> definition) {
    return Segmenter.of(Internals.graph(Fusion.define(definition)), SegmentOptions.FUSED)
        .segment(_ -> 8)
        .actions();
  }

  /** Returns the primitives that are left in the body of a loop over {@code h * step(f, w)}. */
  private static List<Op> bodyOf(BiFunction<Fusion, Value, Value> step) {
    List<Action> actions =
        actions(
            f -> {
              Value w = f.input("w", F32, "n");
              List<Value> results =
                  f.loop(
                      f.input("trips", I64),
                      List.of(f.input("h", F32, 4)),
                      (_, h) -> Iteration.carrying(h.getFirst().mul(step.apply(f, w))));
              f.output("y", results.getFirst());
            });
    Graph body = ((Control) actions.getLast()).op().bodies().getFirst().graph();
    BitSet live = DataSizes.live(body);
    return body.nodes().stream().filter(node -> live.get(node.position())).map(Node::op).toList();
  }

  @Test
  void workThatIsTheSameInEveryIterationLeavesTheLoop() {
    assertThat(bodyOf((_, w) -> w.exp().sum())).noneMatch(op -> op instanceof Op.Reduce);
  }

  @Test
  void workThatCouldFailStaysInALoopThatMayNotRun() {
    assertThat(bodyOf((_, w) -> w.narrow(0, 5, 4).exp())).contains(new Op.Unary(UnaryOp.EXP));
  }

  @Test
  void aBodyHoldsItsOwnWeights() {
    List<Action> actions =
        actions(
            f -> {
              Value w = f.constant(Tensor.zeros(F16, 4, 4)).cast(F32).transpose(0, 1);
              List<Value> initial = List.of(f.input("h", F32, 4, 4));
              f.output(
                  "y",
                  f.loop(3, initial, (_, h) -> Iteration.carrying(h.getFirst().matmul(w)))
                      .getFirst());
            });
    assertThat(actions).singleElement().extracting(action -> action.inputs().size()).isEqualTo(1);
  }

  @Test
  void aResultThatNothingReadsStillHasASlot() {
    List<Action> actions =
        actions(
            f -> {
              List<Value> initial = List.of(f.input("h", F32, 4));
              f.output(
                  "y",
                  f.loop(
                          3,
                          initial,
                          (_, h) -> Iteration.carrying(h.getFirst().exp()).stacking(h.getFirst()))
                      .getLast());
            });
    assertThat(actions.getLast().outputs())
        .extracting(Slot::kind)
        .containsExactly(Slot.Kind.INTERMEDIATE, Slot.Kind.OUTPUT);
  }

  @Test
  void whatUsesASizeFromDataComesAfterItIsRead() {
    List<Action> actions =
        actions(
            f -> {
              Value x = f.input("x", F32, 100);
              Value powers = x.exp();
              Size count = powers.sum().cast(I64).asSize();
              f.output("powers", powers);
              f.output("y", powers.mul(f.valueOf(count).cast(F32)));
            });
    assertThat(actions)
        .map(action -> action instanceof Control)
        .containsExactly(false, true, false);
  }

  @Test
  void labelsDescribeAStepButAreNoPartOfItsKey() {
    Function<String, Step> labelled =
        label ->
            steps(f -> f.output("y", Labels.with(label, () -> f.input("x", F32, 4).exp())))
                .getFirst();
    assertThat(labelled.apply("encoder").labels()).containsExactly("encoder");
    assertThat(labelled.apply("encoder").segment()).isEqualTo(labelled.apply("decoder").segment());
  }
}
