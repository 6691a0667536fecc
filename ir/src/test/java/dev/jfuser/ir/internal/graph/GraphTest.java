package dev.jfuser.ir.internal.graph;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import dev.jfuser.container.internal.Copy;
import dev.jfuser.container.internal.Statement;
import dev.jfuser.container.internal.StatementGuard;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CyclicBarrier;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a graph keeps besides its nodes, through copies, moves, swaps, clears and rollbacks. */
class GraphTest {
  private static final Poly N = Poly.symbol("n");
  private static final Requirement EVEN =
      new Requirement(Requirement.Kind.EQUAL, N.floorDiv(Poly.of(2)).times(2), N, "halving");

  private final Graph graph = new Graph();
  private final Node x = graph.add(new Op.Input("x", F32, List.of(N, Poly.of(4))));

  private static Node negate(Node node) {
    return node.graph().add(new Op.Unary(UnaryOp.NEG), node);
  }

  private static List<Node> specials(Graph graph) {
    return List.of(
        graph.zero(), graph.one(), graph.falseValue(), graph.trueValue(), graph.magicZero());
  }

  @Test
  void everyGraphsFirstTensorIsT0() {
    graph.output("y", x);
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    assertThat(List.of(x, negate(x), graph.sibling().zero()))
        .extracting(Node::name)
        .containsExactly("T0", "T1", "T0");
  }

  @Test
  void specialValuesAreMadeOnFirstUseAndOncePerGraph() {
    assertThat(graph.nodes()).containsExactly(x);
    List<Node> specials = specials(graph);
    assertThat(specials(graph)).isEqualTo(specials).doesNotHaveDuplicates();
    assertThat(specials(graph.sibling())).doesNotContainAnyElementsOf(specials);
    assertThat(specials)
        .extracting(node -> ((Op.Scalar) node.op()).value().toString())
        .containsExactly("i64(0)", "i64(1)", "bool(0)", "bool(1)", "i64(0)");
  }

  @Test
  void threadsThatRaceForTheFirstUseGetOneValue() {
    List<Graph> graphs = Stream.generate(graph::sibling).limit(500).toList();
    CyclicBarrier start = new CyclicBarrier(2);
    Supplier<List<List<Node>>> racer =
        () ->
            graphs.stream()
                .map(
                    next -> {
                      assertDoesNotThrow(() -> start.await());
                      return specials(next);
                    })
                .toList();
    CompletableFuture<List<List<Node>>> rival = CompletableFuture.supplyAsync(racer);
    assertThat(racer.get()).isEqualTo(rival.join());
    assertThat(graphs).allMatch(next -> next.size() == 5);
  }

  @Test
  void zeroAndOneAreCachedOnlyForIndexAndBool() {
    assertThat(List.of(graph.zero(I64), graph.one(I64), graph.zero(BOOL), graph.one(BOOL)))
        .isEqualTo(specials(graph).subList(0, 4));
    assertThat(graph.zero(F32)).isNotSameAs(graph.zero(F32));
    assertThat(graph.one(F32).op()).isEqualTo(new Op.Scalar(Literal.of(F32, 1.0)));
  }

  @Test
  void axiomsAndMetadataArePerGraph() {
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    graph.assumeNonNegative(N.plus(-3));
    assertThat(graph.axioms())
        .containsExactly(
            new Axiom(Axiom.Kind.POSITIVE, N), new Axiom(Axiom.Kind.NON_NEGATIVE, N.plus(-3)));
    assertThat(graph.sibling().axioms()).isEmpty();
    Metadata metadata = graph.metadata(x);
    assertThat(graph.metadata(x)).isSameAs(metadata);
    assertThat(metadata.sizes()).isEqualTo(x.shape());
    assertThat(metadata.strides()).hasToString("[T0.stride0, T0.stride1]");
    assertThatThrownBy(() -> graph.sibling().metadata(x))
        .isInstanceOf(IllegalArgumentException.class);
  }

  @Test
  void aCopyHasItsOwnOfEverythingMappedToItsClones() {
    Node y = negate(x);
    graph.output("y", y);
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    graph.require(EVEN);
    List<Node> specials = specials(graph);
    Metadata metadata = graph.metadata(x);

    Copy<Graph> copy = graph.copyWithMap();
    Graph clone = copy.owner();
    graph.close();

    assertThat(clone.inputs()).containsExactly(copy.cloneOf(x));
    assertThat(clone.outputs()).containsExactly(new Graph.Output("y", copy.cloneOf(y)));
    assertThat(clone.uses(copy.cloneOf(x))).containsExactly(copy.cloneOf(y));
    assertThat(specials(clone)).isEqualTo(specials.stream().map(copy::cloneOf).toList());
    assertThat(clone.metadata(copy.cloneOf(x))).isSameAs(copy.cloneOf(metadata));
    assertThat(clone.metadata(copy.cloneOf(x)).node()).isSameAs(copy.cloneOf(x));
    assertThat(clone.axioms()).hasSize(1);
    assertThat(clone.requirements()).containsExactly(EVEN);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void everythingFollowsAMoveOrSwap(boolean swap) {
    graph.output("y", x);
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    List<Node> specials = specials(graph);
    Metadata metadata = graph.metadata(x);
    Graph target = new Graph();
    if (swap) {
      graph.swap(target);
    } else {
      graph.moveTo(target);
    }
    assertThat(x.graph()).isSameAs(target);
    assertThat(target.inputs()).containsExactly(x);
    assertThat(target.outputs()).hasSize(1);
    assertThat(specials(target)).isEqualTo(specials);
    assertThat(target.metadata(x)).isSameAs(metadata);
    assertThat(target.axioms()).hasSize(1);
    assertThat(graph.statements()).isEmpty();
    assertThat(specials(graph)).doesNotContainAnyElementsOf(specials);
  }

  @Test
  void everythingIsMadeAnewAfterClear() {
    graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
    List<Node> specials = specials(graph);
    Metadata metadata = graph.metadata(x);
    graph.clear();
    assertThat(graph.axioms()).isEmpty();
    Node again = graph.add(x.op());
    assertThat(again.name()).isEqualTo("T0");
    assertThat(graph.metadata(again)).isNotSameAs(metadata);
    assertThat(specials(graph)).doesNotContainAnyElementsOf(specials).allMatch(Node::isLive);
  }

  @Test
  void aGuardForgetsEverythingMadeInItsTime() {
    Node one = graph.one();
    List<Statement> before = graph.statements();
    Node zero;
    Metadata metadata;
    try (StatementGuard _ = graph.guard()) {
      graph.output("y", negate(x));
      graph.add(new Op.Input("w", F32, List.of()));
      graph.assume(new Axiom(Axiom.Kind.POSITIVE, N));
      graph.require(EVEN);
      zero = graph.zero();
      metadata = graph.metadata(x);
    }
    assertThat(graph.statements()).isEqualTo(before);
    assertThat(graph.uses(x)).isEmpty();
    assertThat(graph.axioms()).isEmpty();
    assertThat(graph.one()).isSameAs(one);
    assertThat(graph.zero()).isNotSameAs(zero).matches(Node::isLive);
    assertThat(graph.metadata(x)).isNotSameAs(metadata);
    graph.output("y", graph.add(new Op.Input("w", F32, List.of())));
    assertThat(graph.inputs()).hasSize(2);
  }

  @Test
  void aRefusedNodeChangesNothing() {
    graph.output("y", x);
    List<Statement> before = graph.statements();
    assertThatThrownBy(() -> graph.add(x.op())).hasMessage("there is already an input named 'x'");
    assertThatThrownBy(() -> graph.output("y", x))
        .hasMessage("there is already an output named 'y'");
    Graph other = graph.copy();
    assertThatThrownBy(() -> graph.add(new Op.Binary(BinaryOp.ADD), x, other.inputs().getFirst()))
        .hasMessage("T0 belongs to " + other + " and cannot be used in " + graph);
    assertThat(graph.statements()).isEqualTo(before);
    assertThat(negate(x).name()).isEqualTo("T1");
  }

  @Test
  void aLongChainIsBuiltCopiedAndClosedWithoutRecursion() {
    Node last = x;
    for (int i = 0; i < 300_000; i++) {
      last = negate(last);
    }
    try (Graph copy = graph.copy()) {
      assertThat(copy.nodes().getLast().position()).isEqualTo(300_000);
    }
    graph.close();
    assertThatThrownBy(last::graph).isInstanceOf(IllegalStateException.class);
  }
}
