package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static java.lang.Double.NEGATIVE_INFINITY;
import static java.lang.Double.NaN;
import static java.lang.Double.POSITIVE_INFINITY;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.NeuralOps;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/** Inputs that broke other tensor compilers, each with the right result worked out beforehand. */
public final class ResultPitfalls {
  private static final long PAST_INT = (1L << 31) + 8;

  private ResultPitfalls() {}

  /** Returns the checks that any runner passes. */
  public static List<Check> checks() {
    return List.of(
        new Check("a dense input, then an expanded one", ResultPitfalls::denseThenExpanded),
        new Check("an aligned input, then one at an odd offset", ResultPitfalls::alignedThenOffset),
        new Check("sums over an empty axis and of no rows", ResultPitfalls::emptySums),
        new Check("layer norm of no rows", ResultPitfalls::emptyLayerNorm),
        new Check("NaN passes on", ResultPitfalls::nanPassesOn),
        new Check("numbers promote, and keep their value", ResultPitfalls::numbers),
        new Check("integer division never traps", ResultPitfalls::integerDivision),
        new Check("values are rounded without being stored", ResultPitfalls::rounding),
        new Check("a broadcast dropout has one mask", ResultPitfalls::broadcastDropout),
        new Check("random bits are Philox's", ResultPitfalls::philox),
        new Check("long rows keep their accuracy", ResultPitfalls::longRows),
        new Check("large logits overflow nothing", ResultPitfalls::largeLogits),
        new Check("a causal mask may run across a batch", ResultPitfalls::maskAcrossBatch),
        new Check("arg-reductions give the first logical index", ResultPitfalls::firstIndex),
        new Check("an index out of range is an error", ResultPitfalls::badIndices));
  }

  /** Returns the checks on more than 2^31 elements, which are past the interpreter's limit. */
  public static List<Check> hugeChecks() {
    return List.of(
        new Check("a sum of more than 2^31 elements", ResultPitfalls::hugeSum),
        new Check("an element past position 2^31", ResultPitfalls::hugeSlice));
  }

  private static void denseThenExpanded(Runner runner) {
    try (Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F32, "m", "n").sin()))) {
      Tensor dense = Tensor.of(new float[] {1, 2, 3, 4, 5, 6, 7, 8, 9}, 3, 3);
      near(runner.run(fusion, dense).getFirst(), 1e-6, i -> Math.sin(i + 1));
      near(
          runner.run(fusion, dense.slice(0, 0, 1).slice(1, 0, 1).expand(3, 3)).getFirst(),
          1e-6,
          _ -> Math.sin(1));
    }
  }

  private static void alignedThenOffset(Runner runner) {
    try (Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F32, "n").add(1)))) {
      Tensor buffer = Tensor.of(IntStream.range(0, 1025).toArray()).cast(F32);
      near(runner.run(fusion, buffer.slice(0, 0, 1024)).getFirst(), 0, i -> i + 1);
      near(runner.run(fusion, buffer.slice(0, 1, 1025)).getFirst(), 0, i -> i + 2);
    }
  }

  private static void emptySums(Runner runner) {
    Tensor empty = Tensor.zeros(BF16, 5, 0);
    expect(apply(runner, empty, x -> x.sum(1)), "bf16[5]", 0, 0, 0, 0, 0);
    expect(apply(runner, empty, x -> x.sum(0)), "bf16[0]");
    expect(apply(runner, Tensor.zeros(I8, 2, 0), x -> x.max(1)), "i8[2]", -128, -128);
    expect(apply(runner, Tensor.zeros(F32, 0), x -> x.any()), "bool[]", 0);
    expect(apply(runner, Tensor.zeros(F32, 0), x -> x.all()), "bool[]", 1);
    expect(
        apply(runner, Tensor.zeros(F32, 2, 0), x -> x.matmul(x.transpose(0, 1))),
        "f32[2, 2]",
        0,
        0,
        0,
        0);
  }

  private static void emptyLayerNorm(Runner runner) {
    try (Fusion fusion = Fusion.create()) {
      NeuralOps.Normalized norm =
          fusion.input("x", F32, "n", 3, 4).layerNormWithStats(1, null, null, 1e-5);
      fusion.output("y", norm.output());
      fusion.output("mean", norm.mean());
      fusion.output("rstd", norm.rstd());
      List<Tensor> outputs = runner.run(fusion, Tensor.zeros(F32, 0, 3, 4));
      expect(outputs.get(0), "f32[0, 3, 4]");
      expect(outputs.get(1), "f32[0, 3, 1]");
      expect(outputs.get(2), "f32[0, 3, 1]");
    }
  }

  private static void nanPassesOn(Runner runner) {
    Tensor pairs = Tensor.of(new float[] {Float.NaN, 1, 0, Float.NaN}, 2, 2);
    expect(apply(runner, pairs, x -> x.select(0, 0).maximum(x.select(0, 1))), "f32[2]", NaN, NaN);
    expect(apply(runner, pairs, x -> x.min(1)), "f32[2]", NaN, NaN);
    expect(apply(runner, pairs, x -> x.max(0)), "f32[2]", NaN, NaN);
    expect(apply(runner, pairs, x -> x.relu().clamp(0.25, 0.5)), "f32[2, 2]", NaN, 0.5, 0.25, NaN);
  }

  private static void numbers(Runner runner) {
    expect(apply(runner, Tensor.of(new int[] {0, 1}), x -> x.maximum(0.5)), "f32[2]", 0.5, 1);
    expect(apply(runner, Tensor.of(new int[] {0, 200}).cast(U8), x -> x.lt(300)), "bool[2]", 1, 1);
    expect(
        apply(runner, Tensor.of(new int[] {-7, 100}).cast(I8), x -> x.clamp(-1000, 1000)),
        "i8[2]",
        -7,
        100);
    expect(
        apply(runner, Tensor.of(new int[] {32768}).cast(F16), x -> x.mul(0x1p-30)),
        "f16[1]",
        0x1p-15);
  }

  private static void integerDivision(Runner runner) {
    Tensor pairs = Tensor.of(new int[] {Integer.MIN_VALUE, -7, 5, -1, 2, 0}, 2, 3);
    expect(
        apply(runner, pairs, x -> x.select(0, 0).truncDiv(x.select(0, 1))),
        "i32[3]",
        Integer.MIN_VALUE,
        -3,
        0);
    expect(
        apply(runner, pairs, x -> x.select(0, 0).floorDiv(x.select(0, 1))),
        "i32[3]",
        Integer.MIN_VALUE,
        -4,
        0);
    expect(apply(runner, pairs, x -> x.select(0, 0).mod(x.select(0, 1))), "i32[3]", 0, 1, 0);
  }

  private static void rounding(Runner runner) {
    expect(
        apply(runner, Tensor.of(new float[] {1f / 7}), x -> x.cast(F16).cast(F32)),
        "f32[1]",
        0.142822265625);
    expect(
        apply(runner, Tensor.of(new float[] {1, 0.1f, 65520}), x -> x.cast(F16)),
        "f16[3]",
        1,
        0.0999755859375,
        POSITIVE_INFINITY);
    expect(
        apply(runner, Tensor.of(new float[] {256}).cast(BF16), x -> x.add(1).sub(x)), "bf16[1]", 0);
    expect(
        apply(runner, Tensor.of(new int[] {100}).cast(I8), x -> x.add(x).cast(I32)), "i32[1]", -56);
    // The product is 1 + 2^-11 + 2^-24, whose last term only a fused multiply-add would keep.
    expect(
        apply(runner, Tensor.of(new float[] {1 + 0x1p-12f}), x -> x.mul(x).sub(1)),
        "f32[1]",
        0x1p-11);
  }

  private static void broadcastDropout(Runner runner) {
    for (int width : new int[] {4, 67}) {
      Tensor ones = Tensor.empty(F32, 4, width).fill(1);
      double[] rows = apply(runner, ones, x -> x.select(0, 0).dropout(0.5).mul(x)).toDoubleArray();
      for (int i = 0; i < rows.length; i++) {
        require(
            rows[i] == rows[i % width] && (rows[i] == 0 || rows[i] == 2),
            "four equal rows of 0 and 2",
            rows);
      }
      require(width == 4 || Arrays.stream(rows).distinct().count() == 2, "both 0 and 2", rows);
    }
  }

  private static void philox(Runner runner) {
    Tensor bits = apply(runner, Tensor.zeros(I32, 4), x -> x.fusion().randomBits(x.shape()));
    expect(bits, "i32[4]", 0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8);
  }

  private static void longRows(Runner runner) {
    int length = 1 << 21;
    Tensor tenths = Tensor.empty(F32, length).fill(0.1);
    near(apply(runner, tenths, x -> x.mean()), 2e-6, _ -> 0.1);
    near(apply(runner, tenths.reshape(-1, 4), x -> x.mean(0)), 2e-6, _ -> 0.1);
    expect(apply(runner, Tensor.empty(F16, 4000).fill(1), x -> x.sum()), "f16[]", 4000);
    Tensor far = Tensor.of(IntStream.range(0, 1000).map(i -> 10_000 + i % 2).toArray()).cast(F32);
    near(apply(runner, far, x -> x.var(Axes.of(), 0)), 1e-5, _ -> 0.25);
  }

  private static void largeLogits(Runner runner) {
    Tensor logits = Tensor.of(new float[] {1000, 1000, -1000, Float.NEGATIVE_INFINITY});
    near(apply(runner, logits, x -> x.softmax(0)), 1e-6, i -> i < 2 ? 0.5 : 0);
    near(apply(runner, logits, x -> x.sigmoid()), 1e-6, i -> i < 2 ? 1 : 0);
    near(
        apply(runner, logits, x -> x.logSoftmax(0)),
        1e-3,
        i -> (i < 2 ? 0 : i == 2 ? -2000 : NEGATIVE_INFINITY) - Math.log(2));
  }

  /** All scores are equal, so row r of the whole batch is the mean of the values 0 to r. */
  private static void maskAcrossBatch(Runner runner) {
    UnaryOperator<Value> attention =
        x -> {
          Fusion f = x.fusion();
          Value queries = x.reshape(2, 48, 4);
          Value positions = f.iota(96);
          Value values =
              positions
                  .cast(F32)
                  .unsqueeze(1)
                  .add(x.reshape(96, 4))
                  .expand(2, 96, 4)
                  .add(queries.narrow(1, 0, 1));
          Value scores = queries.matmul(values.transpose(1, 2)).reshape(96, 96);
          Value masked = positions.le(positions.unsqueeze(1)).where(scores, NEGATIVE_INFINITY);
          return masked.softmax(-1).reshape(2, 48, 96).matmul(values);
        };
    near(apply(runner, Tensor.zeros(F32, 384), attention), 1e-4, i -> Math.floorDiv(i, 4) / 2.0);
  }

  private static void firstIndex(Runner runner) {
    Tensor reversed =
        Tensor.of(new float[] {7, 1, 7, 1, Float.NaN, 9, Float.NaN, 2}, 2, 4).slice(1, 3, -1, -1);
    expect(apply(runner, reversed, x -> x.argmax(1)), "i64[2]", 1, 1);
    expect(apply(runner, reversed, x -> x.argmin(1)), "i64[2]", 0, 1);
    expect(
        apply(runner, Tensor.of(new int[] {0, 5, 5, 0}, 2, 2).permute(1, 0), x -> x.argmax()),
        "i64[]",
        1);
  }

  private static void badIndices(Runner runner) {
    List<UnaryOperator<Value>> ops =
        List.of(
            k -> k.fusion().iota(3).gather(0, k),
            k -> k.fusion().full(F32, 0, 3).scatterAdd(0, k, k),
            k -> k.fusion().full(F32, 0, k.size(0), 3).crossEntropy(k));
    for (UnaryOperator<Value> op : ops) {
      for (long index : new long[] {3, -4, 1L << 32}) {
        try {
          Tensor result = apply(runner, Tensor.of(new long[] {0, index}), op);
          require(false, "an error for index " + index, result.toDoubleArray());
        } catch (IndexOutOfBoundsException expected) {
          require(expected.getMessage() != null, "a message", new double[0]);
        }
      }
    }
  }

  private static void hugeSum(Runner runner) {
    expect(
        apply(runner, Tensor.scalar(U8, 1).expand(PAST_INT), x -> x.cast(I64).sum()),
        "i64[]",
        (double) PAST_INT);
  }

  private static void hugeSlice(Runner runner) {
    try (Tensor huge = Tensor.empty(U8, PAST_INT).setLong(77, PAST_INT - 1)) {
      expect(apply(runner, huge, x -> x.slice(0, -1, Long.MAX_VALUE)), "u8[1]", 77);
    }
  }

  /** Runs an op on an input whose sizes are all named. */
  private static Tensor apply(Runner runner, Tensor input, UnaryOperator<Value> op) {
    List<String> shape = IntStream.range(0, input.rank()).mapToObj(axis -> "n" + axis).toList();
    try (Fusion fusion =
        Fusion.define(f -> f.output("y", op.apply(f.input("x", input.type(), shape))))) {
      return runner.run(fusion, input).getFirst();
    }
  }

  private static void expect(Tensor actual, String typeAndShape, double... elements) {
    double[] values = actual.toDoubleArray();
    boolean right = actual.toString().equals(typeAndShape) && Arrays.equals(values, elements);
    require(right, typeAndShape + " " + Arrays.toString(elements) + " in " + actual, values);
  }

  private static void near(Tensor actual, double tolerance, IntToDoubleFunction expected) {
    double[] values = actual.toDoubleArray();
    require(values.length > 0, "some elements", values);
    for (int i = 0; i < values.length; i++) {
      double wanted = expected.applyAsDouble(i);
      require(
          values[i] == wanted || Math.abs(values[i] - wanted) <= tolerance,
          wanted + " at " + i,
          values);
    }
  }

  private static void require(boolean holds, String expected, double[] actual) {
    if (!holds) {
      throw new AssertionError("expected " + expected + ", got " + Arrays.toString(actual));
    }
  }
}
