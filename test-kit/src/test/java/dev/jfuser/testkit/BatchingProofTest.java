package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.analysis.RowAnalysis;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

/** Whatever the batching proof accepts gives each row what a lone call gives it. */
class BatchingProofTest {
  private static final int GRAPHS = Integer.getInteger("jfuser.graphs", 600);

  private static @Nullable RowAnalysis proof(Fusion fusion, String size) {
    try {
      return new RowAnalysis(Internals.graph(fusion), size);
    } catch (IllegalArgumentException refusal) {
      assertThat(refusal).hasMessageStartingWith("cannot batch along");
      return null;
    }
  }

  /** Returns the outputs, or null if an index is out of range. */
  private static @Nullable List<Tensor> run(Fusion fusion, List<Tensor> inputs) {
    try {
      return Interpreter.run(fusion, inputs, 0, 0);
    } catch (IndexOutOfBoundsException _) {
      return null;
    }
  }

  private static Tensor rows(Tensor whole, int axis, long from, long to, long all) {
    long run = axis == RowAnalysis.SHARED ? 0 : whole.size(axis) / all;
    return axis == RowAnalysis.SHARED ? whole : whole.slice(axis, from * run, to * run);
  }

  /** Splits the call in two, and returns whether it ran. */
  private static boolean check(Example example, RowAnalysis proof, long count) {
    List<Tensor> batch = run(example.fusion(), example.inputs());
    boolean failed = false;
    for (long[] part : new long[][] {{0, 1}, {1, count}}) {
      List<Tensor> inputs =
          IntStream.range(0, example.inputs().size())
              .mapToObj(
                  i -> rows(example.inputs().get(i), proof.inputAxis(i), part[0], part[1], count))
              .toList();
      List<Tensor> alone = run(example.fusion(), inputs);
      failed |= alone == null;
      for (int i = 0; batch != null && alone != null && i < alone.size(); i++) {
        assertThat(rows(batch.get(i), proof.outputAxis(i), part[0], part[1], count).toDoubleArray())
            .as(example::describe)
            .isEqualTo(alone.get(i).toDoubleArray());
      }
    }
    assertThat(batch == null).as(example::describe).isEqualTo(failed);
    return !failed;
  }

  @Test
  void randomGraphs() {
    int proved = 0;
    for (int seed = 0; seed < GRAPHS; seed++) {
      Motif motif = Motif.of(seed);
      try (Example example = RandomGraphs.generate(motif, seed, 4, 150)) {
        Graph graph = Internals.graph(example.fusion());
        Map<String, Long> sizes = SizeBinding.of(graph).bind(example.inputs()).asMap();
        for (Map.Entry<String, Long> size : sizes.entrySet()) {
          // A stream checks each request's sizes, so a requirement on them is no part of the proof.
          boolean free =
              graph.requirements().stream().noneMatch(r -> r.names().contains(size.getKey()));
          RowAnalysis proof = proof(example.fusion(), size.getKey());
          if (proof != null && free && size.getValue() > 1) {
            proved += check(example, proof, size.getValue()) ? 1 : 0;
          }
        }
      }
    }
    assertThat(proved).isGreaterThan(GRAPHS / 10);
  }

  @Test
  void randomIndicesMadeFromTheRowsNumber() {
    int proved = 0;
    for (int seed = 0; seed < 2 * GRAPHS; seed++) {
      var random = new SplittableRandom(seed);
      Fusion f = Fusion.create();
      Value x = f.input("x", F32, "batch", "seq");
      Value k = f.input("k", I64, "batch", 1);
      Value index = f.iota("batch").unsqueeze(1).mul(f.valueOf(random.nextInt(9) > 0 ? "seq" : 3));
      for (int steps = random.nextInt(4); steps > 0; steps--) {
        index = combine(random, index, term(random, k));
      }
      Value data = random.nextInt(9) > 0 ? x : x.transpose(0, 1);
      Value flat = data.flatten(0, 1);
      f.output(
          "y",
          seed % 3 > 0
              ? flat.gather(0, index)
              : flat.indexUpdate(0, index, random.nextBoolean() ? k : index, ScatterMode.SET));
      List<Tensor> inputs =
          List.of(
              RandomTensors.normal(random, F32, 3, 4),
              RandomTensors.integers(random, I64, -2, 6, 3, 1));
      try (Example example = new Example("indices " + seed, f, inputs, 0, 0)) {
        RowAnalysis proof = proof(f, "batch");
        proved += proof != null && check(example, proof, 3) ? 1 : 0;
      }
    }
    assertThat(proved).isGreaterThan(GRAPHS / 4);
  }

  private static Value term(SplittableRandom random, Value k) {
    Fusion f = k.fusion();
    return switch (random.nextInt(10)) {
      case 0 -> f.iota("seq");
      case 1 -> f.valueOf(Size.of("seq").minus(random.nextInt(2)));
      case 2 -> f.valueOf(Size.of("batch").times(random.nextBoolean() ? "seq" : 1));
      case 3 -> f.iota("batch").unsqueeze(1);
      case 4 -> k;
      case 5 ->
          k.maximum(random.nextInt(-1, 1))
              .minimum(f.valueOf(Size.of("seq").minus(random.nextInt(2))));
      case 6 -> f.iota("seq").gather(0, k);
      case 8 -> k.add(f.iota("seq")).mod(3).argmax(Axes.keep(1));
      case 7 -> combine(random, term(random, k), term(random, k));
      default -> f.constant(I64, random.nextInt(-1, 3));
    };
  }

  private static Value combine(SplittableRandom random, Value a, Value b) {
    return switch (random.nextInt(10)) {
      case 0 -> a.sub(b);
      case 1 -> a.mul(b);
      case 2 -> a.minimum(b);
      case 3 -> a.maximum(b);
      case 4 -> a.lt(b).where(a, b);
      case 5 -> a.ge(0).and(a.le(b).not()).where(b, a);
      default -> a.add(b);
    };
  }

  @Test
  void anExportedMaskAndARecurrenceAreProved() {
    Fusion f = Fusion.create();
    Value x = f.input("x", F32, "batch", "seq");
    Value starts = f.iota("batch").unsqueeze(1).mul(f.valueOf("seq"));
    Value mask = x.flatten(0, 1).gather(0, f.iota("seq").add(starts));
    List<Value> results =
        f.loop(
            "seq",
            List.of(f.full(F32, 0, "batch")),
            (step, h) ->
                Iteration.carrying(h.getFirst().add(mask.gather(1, step)).tanh())
                    .stacking(h.getFirst()));
    f.output("states", results.getLast());
    Tensor input = RandomTensors.normal(new SplittableRandom(1), F32, 3, 4);
    RowAnalysis proof = new RowAnalysis(Internals.graph(f), "batch");
    assertThat(proof.outputAxis(0)).isEqualTo(1);
    assertThat(check(new Example("recurrence", f, List.of(input), 0, 0), proof, 3)).isTrue();

    f.output("mixed", Labels.with("/pool/Mean", () -> x.mean(0)));
    assertThatIllegalArgumentException()
        .isThrownBy(() -> new RowAnalysis(Internals.graph(f), "batch"))
        .withMessageContainingAll("/pool/Mean", "combines rows");
  }
}
