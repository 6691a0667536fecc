package dev.jfuser.ir;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.container.internal.IrContainer;
import dev.jfuser.container.internal.StatementGuard;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.verify.GraphVerifier;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Branches, loops and sizes from data, in the API, the container and the text form. */
class ControlFlowTest {
  private final Fusion f = Fusion.create();
  private final Graph graph = Internals.graph(f);
  private final IrContainer container = graph.container();
  private final Value x = f.input("x", F32, "n");

  private Value branch(Value condition, Supplier<Value> ifTrue, Supplier<Value> ifFalse) {
    return f.branch(condition, () -> List.of(ifTrue.get()), () -> List.of(ifFalse.get()))
        .getFirst();
  }

  private static float[] run(Fusion fusion, float... x) {
    GraphVerifier.verify(Internals.graph(fusion), Set.of());
    return Interpreter.run(fusion, Tensor.of(x)).getFirst().toFloatArray();
  }

  private Value fourthOrAll() {
    return branch(f.valueOf("n").gt(3), () -> x.narrow(0, 3, 1), () -> x);
  }

  @Test
  void aConditionOnSizesReadsNoDataAndOnlyTheSideTakenHasRequirements() {
    f.output("y", fourthOrAll());
    assertThat(graph.nodes()).noneMatch(node -> node.op() instanceof Op.ReadSize);
    assertThat(run(f, 1, 2)).containsExactly(1, 2);
    assertThat(run(f, 1, 2, 3, 4, 5)).containsExactly(4);
  }

  @Test
  void aCallWithSizesThatOneSideCannotTakeFailsOnlyIfThatSideRuns() {
    f.output("y", branch(x.sum().gt(0), () -> x.narrow(0, 3, 1), () -> x));
    Fusion caller =
        Fusion.define(
            g -> {
              Value two = g.input("x", F32, 2);
              g.output("y", g.call(f, two).getFirst().concat(0, g.call(f, two.mul(2)).getFirst()));
            });
    f.close();
    assertThat(run(caller, -1, -2)).containsExactly(-1, -2, -2, -4);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> run(caller, 1, 2))
        .withMessageContaining("slice");
  }

  @Test
  void aSizeFromDataIsCheckedOnceItIsRead() {
    Size length = x.max().cast(I32).asSize();
    f.output("y", x.narrow(0, 0, length));
    assertThat(f.sizeNames()).containsExactly("n");
    assertThat(run(f, 1, 2, 0)).containsExactly(1, 2);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> run(f, 4, 0))
        .withMessageContaining(length + " = 4");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> run(f, -1))
        .withMessageContaining("is negative: -1");
  }

  @Test
  void copiesShareTheBodiesAndTheLastCloseReleasesThem() {
    f.output("y", fourthOrAll());
    assertThat(container.sharingCount()).isEqualTo(3);
    Fusion copy = f.copy();
    f.close();
    assertThat(container.sharingCount()).isEqualTo(3);
    Graph moved = new Graph();
    Internals.graph(copy).moveTo(moved);
    assertThat(run(Internals.fusion(moved), 1)).containsExactly(1);
    moved.close();
    assertThat(container.isReleased()).isTrue();
  }

  @Test
  void threadsThatCopyAndCloseNeverLoseABody() {
    f.output("y", fourthOrAll());
    List<Fusion> copies = Stream.generate(f::copy).limit(4).toList();
    f.close();
    copies.parallelStream()
        .forEach(
            first -> {
              Fusion current = first;
              for (int i = 0; i < 200; i++) {
                try (Fusion previous = current) {
                  current = previous.copy();
                }
              }
              assertThat(run(current, 1)).containsExactly(1);
              current.close();
            });
    assertThat(container.isReleased()).isTrue();
  }

  @Test
  void aRollbackAndAClearRemoveTheBodies() {
    try (StatementGuard _ = graph.guard()) {
      branch(x.sum().gt(0), this::fourthOrAll, () -> x);
      assertThat(container.sharingCount()).isEqualTo(5);
    }
    assertThat(container.statements()).hasSameSizeAs(graph.statements());
    fourthOrAll();
    graph.clear();
    assertThat(container.sharingCount()).isEqualTo(1);
  }

  @Test
  void aRefusedBranchLeavesNothingBehind() {
    Value condition = x.sum().gt(0);
    int statements = container.statements().size();
    assertThatIllegalArgumentException()
        .isThrownBy(() -> branch(condition, this::fourthOrAll, () -> x.cast(I32)))
        .withMessageContaining("branch: result 0 is both f32");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> f.loop(2, List.of(x), (_, _) -> Iteration.carrying(x.sum())))
        .withMessageContaining("carried value 0 is both");
    assertThat(container.statements()).hasSize(statements);
    assertThat(container.sharingCount()).isEqualTo(1);
  }

  @Test
  void aBodysValueCannotBeUsedOutsideIt() {
    List<Value> leaked = new ArrayList<>();
    Supplier<Value> side =
        () -> {
          leaked.add(x.neg());
          return leaked.getLast();
        };
    branch(x.sum().gt(0), side, side);
    String message =
        "the value f32[n] was made inside a branch or a loop, and can leave it only as a result";
    assertThatIllegalArgumentException()
        .isThrownBy(() -> leaked.getFirst().add(1))
        .withMessage(message);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> branch(x.sum().gt(0), side, leaked::getLast))
        .withMessage(message);
  }

  @Test
  void randomOpsInsideAndOutsideABranchDrawOtherBits() {
    Value before = f.uniform(F32, 1);
    Value inside = branch(x.sum().gt(0), () -> f.uniform(F32, 1), () -> before);
    f.output("y", before.concat(0, inside, f.uniform(F32, 1)));
    assertThat(run(f, 1)).doesNotHaveDuplicates();
  }

  @Test
  void eachIterationOfEachLoopDrawsOtherBits() {
    Supplier<Value> inner =
        () ->
            f.loop(3, List.of(), (_, _) -> Iteration.carrying().stacking(x.mul(f.uniform(F32))))
                .getFirst();
    Value all =
        f.loop(3, List.of(), (_, _) -> Iteration.carrying().stacking(inner.get())).getFirst();
    f.output("y", all);
    assertThat(run(f, 1)).hasSize(9).doesNotHaveDuplicates();
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Gradients.of(all.sum(), List.of(x)))
        .withMessageContaining("draw their numbers outside");
  }

  private Value nested(int depth) {
    return depth == 0 ? x.neg() : branch(x.sum().gt(0), () -> nested(depth - 1), () -> x);
  }

  @Test
  void nestingHasALimitInTheApiAndInText() {
    f.output("y", nested(Limits.MAX_NESTING));
    assertThat(run(Fusion.parse(f.print()), 2)).containsExactly(-2);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> nested(Limits.MAX_NESTING + 1))
        .withMessageContaining("past the limit of 32");
    assertThatThrownBy(
            () -> Fusion.parse("fusion 1\n" + "t = prim.branch(1, [])\nbody\n".repeat(9999)))
        .isInstanceOf(FusionFormatException.class)
        .hasMessageContaining("past the limit of 32");
  }

  @Test
  void anEndlessLoopStopsWhenInterrupted() {
    f.output(
        "y",
        f.loop(Long.MAX_VALUE, List.of(x), (_, h) -> Iteration.carrying(h.getFirst())).getFirst());
    Thread.currentThread().interrupt();
    try {
      assertThatThrownBy(() -> run(f, 1)).isInstanceOf(CancellationException.class);
    } finally {
      assertThat(Thread.interrupted()).isTrue();
    }
  }

  @Test
  void stackedValuesMustKeepTheirShape() {
    f.output(
        "y",
        f.loop(2, List.of(), (i, _) -> Iteration.carrying().stacking(x.narrow(0, 0, i.asSize())))
            .getFirst());
    assertThatIllegalArgumentException()
        .isThrownBy(() -> run(f, 1, 2))
        .withMessageContaining("cannot stack shapes [0] and [1]");
  }

  @Test
  void aLoopWhoseCarriedValueGrowsHasNoGradient() {
    Value grown =
        Labels.with(
            "decode",
            () ->
                f.loop(2, List.of(x), (_, h) -> Iteration.carrying(h.getFirst().concat(0, x)))
                    .getFirst());
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Gradients.of(grown.sum(), List.of(x)))
        .withMessageStartingWith("no gradient exists for 'loop' (decode)");
  }

  @Test
  void aBodyInTextHasItsOwnRandomBitsAndSizeNames() {
    String side = "body\ninput x: f32[n]\noutput y = uniform(f32, 1) + sum(%s)\nend\n";
    String text =
        "fusion 1\ninput x: f32[n]\nr = prim.read_size(sum(nonzero(x)), r)\na = uniform(f32, 1)\n"
            + "t = prim.branch(x, n, [])\n"
            + side.repeat(2)
            + "output y = concat(a, 0, prim.result(t, 0))";
    assertThat(run(Fusion.parse(text.formatted("nonzero(x)", "x")), 1)).doesNotHaveDuplicates();
    Fusion twice = Fusion.parse(text.formatted("prim.read_size(value_of(n), r)", "x"));
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Interpreter.run(twice, Tensor.zeros(F32, 1)))
        .withMessageContaining("size 'r' is read from data");
  }

  @Test
  void theStoredSampleStillRuns() throws Exception {
    Path file = Path.of(requireNonNull(getClass().getResource("control-flow.fusion")).toURI());
    try (Fusion fusion = Fusion.read(file)) {
      assertThat(run(fusion, 1, 3, 2)).containsExactly(12, 12, 8);
      assertThat(run(fusion, -1, -3, -2)).containsExactly(-1);
    }
  }

  @Test
  void theVerifierFindsASizeThatIsUsedTooEarlyOrHasTwoSources() {
    Node early = graph.add(new Op.Iota(Poly.symbol("count")));
    graph.add(new Op.ReadSize("count"), graph.one());
    assertThatIllegalStateException()
        .isThrownBy(() -> GraphVerifier.verify(graph, Set.of()))
        .withMessageContainingAll(early.name(), "before anything");
    graph.clear();
    graph.add(new Op.ReadSize("count"), graph.one());
    GraphVerifier.verify(graph, Set.of());
    graph.add(new Op.ReadSize("count"), graph.zero());
    assertThatIllegalStateException()
        .isThrownBy(() -> GraphVerifier.verify(graph, Set.of()))
        .withMessageContaining("another source");
  }
}
