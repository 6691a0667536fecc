package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.testkit.onnx.Sketch.with;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeSet;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/**
 * A damaged or senseless model is imported or refused, and nothing else. {@code
 * -Djfuser.fuzz.rounds} and {@code -Djfuser.fuzz.seed} make a longer or another run.
 */
class FuzzTest {
  private static final int ROUNDS = Integer.getInteger("jfuser.fuzz.rounds", 10_000);
  private static final long[] NUMBERS = {
    0, 0, 1, 1, 1, 2, 3, -1, -1, -2, 7, 1L << 31, 1L << 47, Long.MAX_VALUE, Long.MIN_VALUE
  };
  private static final List<String> OPERATORS = ManualTest.operators();
  private static final Map<String, List<String>> ATTRIBUTES =
      Map.of(
          "axis",
              List.of(
                  "Concat",
                  "Split",
                  "Flatten",
                  "Gather",
                  "GatherElements",
                  "Softmax",
                  "ArgMax",
                  "LayerNormalization"),
          "num_outputs", List.of("Split"),
          "to", List.of("Cast"),
          "start", List.of("Shape"),
          "num_heads",
              List.of(
                  "RotaryEmbedding",
                  "com.microsoft.Attention",
                  "com.microsoft.MultiHeadAttention",
                  "com.microsoft.GroupQueryAttention"),
          "kv_num_heads", List.of("Attention", "com.microsoft.GroupQueryAttention"),
          "q_num_heads", List.of("Attention"),
          "num_groups", List.of("GroupNormalization"),
          "batch_dims", List.of("GatherND"),
          "hidden_size", List.of("RNN", "GRU", "LSTM"));

  private final SplittableRandom random = new SplittableRandom(Long.getLong("jfuser.fuzz.seed", 7));

  private static byte[] sample() {
    Sketch sketch = new Sketch(18);
    String x = sketch.input("x", F32, "b", "", 4);
    String lead = sketch.node("Slice", sketch.node("Shape", x), sketch.ints(0), sketch.ints(2));
    String heads =
        sketch.node("Reshape", x, sketch.node("Concat", lead, sketch.ints(-1, 2), with("axis", 0)));
    String weight = sketch.initializer(Sketch.header(F32, 2, 1).real(4, 1).real(4, 2));
    String padded =
        sketch.node(
            "Pad",
            sketch.node("MatMul", heads, weight),
            sketch.ints(1, 2),
            "",
            sketch.ints(1),
            with("mode", "edge"));
    List<String> parts =
        sketch.nodeWithOutputs(2, "Split", padded, with("axis", 2), with("num_outputs", 2));
    String product =
        sketch.node("Einsum", parts.get(0), parts.get(1), with("equation", "a...c,a...d->ac"));
    String scale = sketch.node("Constant", with("value", Tensor.scalar(F32, 2)));
    return sketch.model(
        sketch.node("Transpose", sketch.node("Pow", product, scale), with("perm", List.of(1, 0))));
  }

  /** Returns whether the model was imported. */
  private static boolean survives(byte[] model) {
    try (Fusion fusion = Onnx.load(model)) {
      assertThat(fusion.outputNames()).isNotEmpty();
      return true;
    } catch (IllegalArgumentException _) {
      return false;
    } catch (RuntimeException | Error e) {
      throw new AssertionError("the model " + HexFormat.of().formatHex(model), e);
    }
  }

  private static byte[] nestedSample() {
    Sketch sketch = new Sketch(18);
    Sketch function = new Sketch(18, "f");
    Proto reference = new Proto().integer(20, 2).text(21, "n");
    sketch.function(
        "F", List.of("a"), function, function.node("Concat", "a", "a", with("axis", reference)));
    String x = sketch.input("x", F32, "b", 2);
    Sketch grow = new Sketch(18, "g");
    grow.returning(grow.node("SequenceInsert", "s", grow.node("local.F", x, with("n", 0))));
    Sketch keep = new Sketch(18, "k");
    keep.returning(
        keep.node(
            "SequenceInsert",
            "s",
            keep.node("Gather", x, keep.node("Unsqueeze", "i", keep.ints(0)))));
    Sketch body = new Sketch(18, "l");
    body.input("i", I64);
    body.input("c", DataType.BOOL);
    body.graph().message(11, new Proto().text(1, "s"));
    String odd = body.node("Cast", "i", with("to", DataType.BOOL));
    body.returning("c", body.node("If", odd, with("then_branch", grow), with("else_branch", keep)));
    String parts =
        sketch.node(
            "Loop", sketch.node("Size", x), "", sketch.node("SequenceEmpty"), with("body", body));
    return sketch.model(sketch.node("ConcatFromSequence", parts, with("axis", 0)));
  }

  @Test
  void mutatedBytes() {
    mutate(sample(), ROUNDS);
  }

  @Test
  void mutatedBodiesAndFunctions() {
    mutate(nestedSample(), ROUNDS / 3);
  }

  private void mutate(byte[] sample, int rounds) {
    assertThat(survives(sample)).isTrue();
    int imported = 0;
    for (int round = 0; round < rounds; round++) {
      byte[] model = sample.clone();
      for (int edits = 1 + random.nextInt(3); edits > 0; edits--) {
        int at = random.nextInt(model.length);
        int length = Math.min(1 + random.nextInt(9), model.length - at);
        switch (random.nextInt(5)) {
          case 0 -> model[at] = (byte) random.nextInt();
          case 1 -> model[at] ^= (byte) (1 << random.nextInt(8));
          case 2 -> model[at] += (byte) (random.nextBoolean() ? 1 : -1);
          case 3 -> Arrays.fill(model, at, at + length, (byte) -1);
          default ->
              System.arraycopy(sample, random.nextInt(sample.length - length), model, at, length);
        }
      }
      imported += survives(model) ? 1 : 0;
    }
    assertThat(imported).isBetween(rounds / 200, rounds / 2);
  }

  @Test
  void wellFormedNonsense() {
    int imported = 0;
    for (int round = 0; round < ROUNDS; round++) {
      Sketch sketch = new Sketch(random.nextBoolean() ? 28 : 7 + random.nextInt(21));
      List<String> values = new ArrayList<>();
      Object[] shape =
          random.ints(random.nextInt(4), 0, 5).mapToObj(n -> n > 2 ? "n" + n : n).toArray();
      values.add(
          sketch.input("x", random.nextBoolean() ? F32 : pick(List.of(DataType.values())), shape));
      values.add(sketch.node("Shape", "x"));
      for (int nodes = 1 + random.nextInt(2); nodes > 0; nodes--) {
        String operator = pick(OPERATORS);
        List<Object> arguments = new ArrayList<>();
        for (int count = 1 + random.nextInt(random.nextBoolean() ? 2 : 5); count > 0; count--) {
          arguments.add(
              arguments.isEmpty() && random.nextBoolean() ? "x" : operand(sketch, values));
        }
        for (String name : new TreeSet<>(ATTRIBUTES.keySet())) {
          if (ATTRIBUTES.get(name).contains(operator) && random.nextInt(4) > 0) {
            arguments.add(with(name, number()));
          }
        }
        values.addAll(
            sketch.nodeWithOutputs(random.nextInt(8) > 0 ? 1 : 2, operator, arguments.toArray()));
      }
      imported += survives(sketch.model(values.getLast())) ? 1 : 0;
    }
    assertThat(imported).isBetween(ROUNDS / 50, ROUNDS / 2);
  }

  private String operand(Sketch sketch, List<String> values) {
    return switch (random.nextInt(8)) {
      case 0, 1, 2 -> pick(values);
      case 3, 4, 5 ->
          sketch.ints(LongStream.generate(this::number).limit(random.nextInt(5)).toArray());
      case 6 -> sketch.constant(Tensor.scalar(random.nextBoolean() ? I64 : F32, number()));
      default -> "";
    };
  }

  private long number() {
    return NUMBERS[random.nextInt(NUMBERS.length)];
  }

  private <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }
}
