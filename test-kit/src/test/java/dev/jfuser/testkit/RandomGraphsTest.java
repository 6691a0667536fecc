package dev.jfuser.testkit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.verify.GraphVerifier;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class RandomGraphsTest {
  private static final int GRAPHS = Integer.getInteger("jfuser.graphs", 1000);

  @Test
  void theInterpreterLiesInBoundsThatAreMostlyTight() {
    Agreement.Coverage coverage = Agreement.Coverage.NONE;
    for (long seed = 0; seed < GRAPHS; seed++) {
      try (Example example = RandomGraphs.generate(seed, 12, 400)) {
        coverage = coverage.plus(Agreement.check(example, Runner.INTERPRETER));
      }
    }
    assertThat(coverage.exact()).isGreaterThan(coverage.elements() / 2);
    assertThat(coverage.unbounded()).isLessThan(coverage.elements() / 25);
  }

  @ParameterizedTest
  @EnumSource
  void motifsAreValidAndMostlyBounded(Motif motif) {
    Agreement.Coverage coverage = Agreement.Coverage.NONE;
    for (long seed = 0; seed < GRAPHS / 10; seed++) {
      try (Example example = RandomGraphs.generate(motif, seed, 5, 200)) {
        GraphVerifier.verify(Internals.graph(example.fusion()), Set.of());
        coverage = coverage.plus(Agreement.check(example, Runner.INTERPRETER));
      }
    }
    assertThat(coverage.unbounded()).isLessThan(coverage.elements() / 8);
  }

  @Test
  void everyPrimitiveAndTypeAppears() {
    Set<Object> seen = new HashSet<>();
    for (long seed = 0; seed < 1000; seed++) {
      try (Example example = RandomGraphs.generate(Motif.of(seed), seed, 12, 200)) {
        for (Node node : Internals.graph(example.fusion()).nodes()) {
          seen.addAll(List.of(node.op().getClass(), node.type()));
          switch (node.op()) {
            case Op.Unary unary -> seen.add(unary.op());
            case Op.Binary binary -> seen.add(binary.op());
            case Op.Reduce reduce -> seen.add(reduce.op());
            default -> {}
          }
        }
      }
    }
    assertThat(seen)
        .containsAll(
            Arrays.stream(Op.class.getDeclaredClasses())
                .filter(type -> type.isRecord() && Op.class.isAssignableFrom(type))
                .toList())
        .containsAll(List.of(DataType.values()))
        .containsAll(List.of(UnaryOp.values()))
        .containsAll(List.of(BinaryOp.values()))
        .containsAll(List.of(ReduceOp.values()));
  }

  @Test
  void guardedCopiesKeepTheirValuesAndStrides() {
    for (long seed = 0; seed < 40; seed++) {
      try (Example example = RandomGraphs.generate(seed, 3, 200);
          GuardedMemory memory = new GuardedMemory(seed)) {
        for (Tensor input : example.inputs()) {
          Tensor copy = memory.copyOf(input);
          assertThat(Arrays.equals(copy.toDoubleArray(), input.toDoubleArray())).isTrue();
          assertThat(copy.strides()).isEqualTo(input.strides());
        }
      }
    }
  }
}
