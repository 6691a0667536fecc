package dev.jfuser.segmenter.internal;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.segmenter.internal.Cuts.steps;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

class SegmenterTest {
  private static String key(Consumer<Fusion> definition) {
    return steps(definition).getFirst().segment().key();
  }

  @Test
  void keysIgnoreNamesButNotNumbers() {
    String key = key(f -> f.output("y", f.input("x", F32, "n").maximum(0.0)));
    assertThat(key(f -> f.output("out", f.input("other", F32, "rows").maximum(0.0))))
        .isEqualTo(key);
    assertThat(key(f -> f.output("y", f.input("x", F32, "n").maximum(-0.0)))).isNotEqualTo(key);
  }

  @Test
  void equalLayersShareOneSegmentAndKeepTheirOwnRandomOrdinals() {
    List<Step> steps =
        steps(
            SegmentOptions.FUSED.withCosts(Costs.gpu(1, Costs.Strips.NONE)),
            f -> {
              Value x = f.input("x", F32, "batch", 16);
              for (int i = 0; i < 1000; i++) {
                x =
                    x.linear(
                            f.constant(Tensor.zeros(F32, 16, 16)),
                            f.constant(Tensor.zeros(F32, 16)))
                        .relu()
                        .dropout(0.5);
              }
              f.output("y", x);
            });
    assertThat(steps).hasSize(1000);
    assertThat(steps.stream().map(Step::segment).distinct()).hasSize(1);
    assertThat(steps.stream().map(Step::arguments).distinct()).hasSize(1000);
  }

  @Test
  void segmentsLiveInTheirParentsContainerUntilTheSegmenterCloses() {
    Graph graph =
        Internals.graph(
            Fusion.define(f -> f.output("y", f.input("x", F32, "n", "m").sum(0).sum())));
    Segmenter segmenter = Segmenter.of(graph, SegmentOptions.FUSED);
    assertThat(segmenter.segment(_ -> 4).actions())
        .hasSize(2)
        .allSatisfy(
            step ->
                assertThat(((Step) step).segment().graph().container())
                    .isSameAs(graph.container()));
    segmenter.close();
    assertThat(graph.container().sharingCount()).isOne();
    assertThatThrownBy(() -> segmenter.segment(_ -> 4)).isInstanceOf(IllegalStateException.class);
  }

  @Test
  void dynamicBroadcastsAreSettledOnceForEachWayTheyGo() {
    Graph graph =
        Internals.graph(
            Fusion.define(f -> f.output("y", f.input("a", F32, "n").add(f.input("b", F32, "m")))));
    try (Segmenter segmenter = Segmenter.of(graph, SegmentOptions.FUSED)) {
      Segmentation equal = segmenter.segment(_ -> 5);
      Segmentation repeated = segmenter.segment(name -> name.equals("n") ? 5 : 1);
      assertThat(segmenter.segment(_ -> 1)).isSameAs(equal);
      assertThat(segmenter.segment(name -> name.equals("n") ? 9 : 1)).isSameAs(repeated);
      assertThat(((Step) equal.actions().getFirst()).nodes())
          .noneMatch(node -> node.op() instanceof Op.Expand);
      assertThat(((Step) repeated.actions().getFirst()).nodes())
          .anyMatch(node -> node.op() instanceof Op.Expand);
    }
  }

  @Test
  void everyOutputHasASlotOfItsOwn() {
    List<Step> steps =
        steps(
            f -> {
              Value x = f.input("x", F32, 4);
              Value e = x.exp();
              f.output("a", e);
              f.output("b", e);
              f.output("c", x);
            });
    assertThat(steps.stream().flatMap(step -> step.outputs().stream()).map(Slot::name))
        .containsExactlyInAnyOrder("a", "b", "c");
  }

  @Test
  void longChainsWideFansAndStencilsStayUnderTheCaps() {
    List<Step> steps =
        steps(
            f -> {
              Value x = f.input("x", F32, 4096);
              Value chain = x;
              for (int i = 0; i < 3000; i++) {
                chain =
                    i % 50 == 0
                        ? chain.add(chain.flip(0).pad(0, 1, 0, 0).narrow(0, 0, 4096))
                        : chain.mul(x).sin();
                if (i % 10 == 0) {
                  f.output("y" + i, x.mul(i).cos());
                }
              }
              f.output("chain", chain);
            });
    Set<Slot> written = new HashSet<>();
    for (Step step : steps) {
      assertThat(step.nodes()).hasSizeLessThanOrEqualTo(1024);
      assertThat(step.inputs().size() + step.outputs().size()).isLessThanOrEqualTo(40);
      assertThat(step.inputs())
          .allMatch(slot -> slot.kind() == Slot.Kind.INPUT || written.contains(slot));
      written.addAll(step.outputs());
    }
    assertThat(steps).hasSizeBetween(50, 250);
  }
}
