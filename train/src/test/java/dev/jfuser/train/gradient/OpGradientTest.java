package dev.jfuser.train.gradient;

import static dev.jfuser.ir.DataType.F64;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.BinaryOperator;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;

/** First and second derivatives of each op, element by element, against finite differences. */
class OpGradientTest {
  private static final Map<String, Long> SIZES =
      Map.of("n", 3L, "m", 4L, "alsoN", 3L, "one", 1L, "none", 0L, "alsoNone", 0L);

  private static DynamicTest of(String name, Function<Fusion, Value> body) {
    return DynamicTest.dynamicTest(
        name,
        () -> {
          Fusion fusion = Fusion.define(f -> f.output("y", body.apply(f)));
          var random = new SplittableRandom(name.hashCode());
          List<Tensor> inputs =
              fusion.inputs().values().stream()
                  .map(input -> input.shape().stream().mapToLong(s -> s.evaluate(SIZES)).toArray())
                  .map(shape -> RandomTensors.normal(random, F64, shape))
                  .toList();
          checkTwice(new Example(name, fusion, inputs, 5, 0));
        });
  }

  private static void checkTwice(Example example) {
    var first = new Derivatives(example);
    assertThat(first.variables()).isEqualTo(example.fusion().inputNames());
    first.checkEachElement();
    new Derivatives(first.joint()).checkEachElement();
  }

  private static DynamicTest unary(String name, UnaryOperator<Value> op) {
    return of(name, f -> op.apply(f.input("x", F64, "n", "m")));
  }

  private static DynamicTest binary(String name, BinaryOperator<Value> op) {
    return of(name, f -> op.apply(f.input("a", F64, "n", "m"), f.input("b", F64, "m")));
  }

  private static DynamicTest shaped(String name, List<?> a, List<?> b, BinaryOperator<Value> op) {
    return of(name + " " + a + b, f -> op.apply(f.input("a", F64, a), f.input("b", F64, b)));
  }

  private static Value positive(Value x) {
    return x.square().add(0.5);
  }

  private static Value indices(Value x, long[] values, long... shape) {
    return x.fusion().constant(Tensor.of(values, shape));
  }

  private static Value another(Value x, Object... shape) {
    return x.fusion().input("in" + x.fusion().inputNames().size(), F64, shape);
  }

  @TestFactory
  Stream<DynamicTest> functionsOfOneElement() {
    return Stream.of(
        unary("neg", Value::neg),
        unary("abs", Value::abs),
        unary("square", Value::square),
        unary("rounding", x -> x.floor().add(x.ceil()).add(x.round()).add(x.trunc()).mul(x)),
        unary("sqrt", x -> positive(x).sqrt()),
        unary("rsqrt", x -> positive(x).rsqrt()),
        unary("reciprocal", x -> positive(x).reciprocal()),
        unary("exp", Value::exp),
        unary("expm1", Value::expm1),
        unary("log", x -> positive(x).log()),
        unary("log1p", x -> positive(x).log1p()),
        unary("log2", x -> positive(x).log2()),
        unary("sin", Value::sin),
        unary("cos", Value::cos),
        unary("tan", x -> x.tanh().tan()),
        unary("asin", x -> x.mul(0.2).asin()),
        unary("acos", x -> x.mul(0.2).acos()),
        unary("atan", Value::atan),
        unary("sinh", Value::sinh),
        unary("cosh", Value::cosh),
        unary("tanh", Value::tanh),
        unary("asinh", Value::asinh),
        unary("acosh", x -> positive(x).add(1).acosh()),
        unary("atanh", x -> x.mul(0.2).atanh()),
        unary("erf", Value::erf),
        unary("whole powers", x -> x.pow(5).add(x.pow(2)).add(x.pow(1)).add(x.pow(0))),
        unary("other powers", x -> positive(x).pow(1.7).add(positive(x).pow(-0.5))),
        unary("clamp", x -> x.clamp(-0.5, 0.7)),
        unary("relu", Value::relu),
        unary("leakyRelu", x -> x.leakyRelu(0.1)),
        unary("sigmoid", Value::sigmoid),
        unary("silu", Value::silu),
        unary("softplus", Value::softplus),
        unary("gelu", Value::gelu),
        unary("geluTanh", Value::geluTanh),
        unary("dropout", x -> x.sin().dropout(0.4)),
        unary("noise", x -> x.mul(x.fusion().normal(F64, x.shape())).sin()));
  }

  @TestFactory
  Stream<DynamicTest> functionsOfTwoElements() {
    return Stream.of(
        binary("add", Value::add),
        binary("sub", Value::sub),
        binary("mul", Value::mul),
        binary("div", (a, b) -> a.div(positive(b))),
        binary("fmod", (a, b) -> a.mul(4).fmod(b)),
        binary("mod", (a, b) -> a.mul(4).mod(b)),
        binary("whole quotients", (a, b) -> a.floorDiv(b).add(a.truncDiv(b)).mul(a)),
        binary("pow", (a, b) -> positive(a).pow(b)),
        binary("minimum", Value::minimum),
        binary("maximum", Value::maximum),
        binary("clamp", (a, b) -> a.clamp(b.sub(0.5), b.add(0.5))),
        binary("atan2", Value::atan2),
        binary("where", (a, b) -> a.gt(b).where(a.sin(), b.exp())),
        binary("lerp", (a, b) -> a.lerp(b, another(a, "n", 1))));
  }

  @TestFactory
  Stream<DynamicTest> broadcasts() {
    List<List<?>> shapes =
        List.of(
            List.of(),
            List.of(1),
            List.of(3),
            List.of("one"),
            List.of("alsoN"),
            List.of("m", 1, "one"));
    return Stream.concat(
        shapes.stream()
            .flatMap(
                b ->
                    Stream.of(List.of(2, "n"), List.of("one"))
                        .map(a -> shaped("mul", a, b, Value::mul))),
        Stream.of(
            shaped("mul", List.of("none"), List.of("one"), Value::mul),
            shaped("mul", List.of("none"), List.of("alsoNone"), Value::mul),
            shaped("mul", List.of(0), List.of("one"), Value::mul),
            shaped("mul", List.of(0), List.of("none"), Value::mul),
            shaped("mul", List.of(0, 3), List.of(3), Value::mul)));
  }

  @TestFactory
  Stream<DynamicTest> reductions() {
    return Stream.of(
        unary("sum", x -> x.sum(0).sin().sum()),
        unary("mean", x -> x.mean(Axes.keep(1))),
        unary("prod", x -> x.prod(1)),
        unary("min", x -> x.min(0)),
        unary("max", x -> x.square().max()),
        unary("var", x -> x.var(1)),
        unary("std", x -> x.std(Axes.of(0), 0)),
        unary("cumsum", x -> x.cumsum(1).sin().cumsum(0)),
        unary("empty sum", x -> x.slice(1, 2, 2).sum(1)),
        DynamicTest.dynamicTest(
            "prod with zeros",
            () -> {
              Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F64, 4, 3).prod(1)));
              Tensor x = Tensor.of(new double[] {2, 3, 4, 0, 5, 6, 0, 7, 0, 0, 0, 0}, 4, 3);
              checkTwice(new Example("zeros", fusion, List.of(x), 1, 0));
            }));
  }

  @TestFactory
  Stream<DynamicTest> views() {
    return Stream.of(
        unary("reshape", x -> x.reshape("m", "n").flatten(0, 1)),
        unary("permute", x -> x.reshape("n", 2, 2).permute(1, 2, 0)),
        unary("expand", x -> x.unsqueeze(1).expand(2, "n", "m", "m")),
        unary("flip and select", x -> x.flip(1).select(0, -1)),
        unary("symbolic slice", x -> x.slice(1, Size.of("m").div(2), Size.of("n"))),
        unary("narrow", x -> x.narrow(1, Size.of("m").minus("n"), 2)),
        unary("pad", x -> x.pad(0, 2, "m", 1.5)),
        unary("concat", x -> x.concat(1, another(x, "n", "none"), another(x, "n", 2), x.sin())),
        unary("triangles", x -> x.triu(1).add(x.tril(0).sin())),
        unary("gather", x -> x.gather(1, indices(x, new long[] {3, 0, -1, 3, 1, 0}, 2, 3))),
        unary("gather of one", x -> x.gather(0, indices(x, new long[] {2}, 1))),
        unary("gather of a scalar", x -> x.gather(0, x.fusion().constant(DataType.I64, 1))),
        unary(
            "takeAlongAxis",
            x -> x.takeAlongAxis(1, indices(x, new long[] {1, 1, 0, 3, 2, 2}, 3, 2))),
        unary("indexAdd", x -> x.indexAdd(1, indices(x, new long[] {2, 2}, 2), another(x, "n", 2))),
        unary(
            "scatterAdd",
            x -> x.scatterAdd(1, indices(x, new long[] {0, 3, 3}, 3, 1), another(x, 3, 1))));
  }

  @TestFactory
  Stream<DynamicTest> scansSortsAndWindows() {
    return Stream.of(
        unary("cumprod", x -> x.cumprod(1)),
        unary("cummax", x -> x.cummax(0).sin()),
        unary("cummin", x -> x.cummin(1).sin()),
        unary("sort", x -> x.sort(1, false).values().sin()),
        unary("topK", x -> x.topK(0, 2).values().sin()),
        unary("updateSlice", x -> x.updateSlice(1, 1, another(x, "n", 2)).sin()),
        unary("compress", x -> x.compress(1, x.select(0, 0).gt(x.select(0, 0).min())).sin()),
        unary("windows", x -> x.flatten(0, 1).windows(0, 3, 2, 3).sin()),
        unary("windows with gaps", x -> x.windows(1, 1, 3, 1).sin()),
        unary("windows of a named size", x -> x.windows(1, "n", 1, 1).sin()),
        DynamicTest.dynamicTest(
            "cumprod with zeros",
            () -> {
              Fusion fusion = Fusion.define(f -> f.output("y", f.input("x", F64, 3, 4).cumprod(1)));
              Tensor x = Tensor.of(new double[] {2, 0, 4, 3, 5, 0, 7, 0, 0, 0, 2, 0}, 3, 4);
              checkTwice(new Example("zeros", fusion, List.of(x), 1, 0));
            }));
  }

  @TestFactory
  Stream<DynamicTest> scatters() {
    long[] repeated = {2, 0, 2, 1, 1, 1, 3, 0, 2};
    return Stream.of(ScatterMode.values())
        .map(
            mode ->
                unary(
                    "scatter " + mode,
                    x -> x.scatter(1, indices(x, repeated, 3, 3), another(x, 3, 3), mode).sin()));
  }

  private static Value branch(Value condition, Supplier<Value> ifTrue, Supplier<Value> ifFalse) {
    return condition
        .fusion()
        .branch(condition, () -> List.of(ifTrue.get()), () -> List.of(ifFalse.get()))
        .getFirst();
  }

  private static Value recurrence(Value x, Value w, Object trips, boolean stopsEarly) {
    Value start = x.fusion().full(F64, 0.5, "m");
    List<Value> results =
        x.fusion()
            .loop(
                trips,
                List.of(start, w),
                (step, carried) -> {
                  Value h = carried.get(0).mul(w).add(x.gather(0, step)).add(carried.get(1)).tanh();
                  Iteration next = Iteration.carrying(h, carried.get(0)).stacking(h.sin());
                  return stopsEarly ? next.continuingIf(step.lt(1)) : next;
                });
    return results.get(2).mul(results.get(0)).concat(0, results.get(1).unsqueeze(0));
  }

  @TestFactory
  Stream<DynamicTest> controlFlow() {
    return Stream.of(
        binary("first side", (a, b) -> branch(a.abs().sum().gt(0), () -> a.mul(b).sin(), a::exp)),
        binary("second side", (a, b) -> branch(a.abs().sum().lt(0), a::log, () -> a.mul(b).sin())),
        binary(
            "sides of different shapes",
            (a, b) -> branch(a.fusion().valueOf("n").lt(9), () -> a.sum(1).sin(), b::exp).cos()),
        binary("counted loop", (x, w) -> recurrence(x, w, "n", false)),
        binary("loop of no trips", (x, w) -> recurrence(x, w, 0, false)),
        binary("conditional loop", (x, w) -> recurrence(x, w, Long.MAX_VALUE, true)),
        binary(
            "branch in a loop",
            (a, b) ->
                a.fusion()
                    .loop(
                        3,
                        List.of(a),
                        (step, carried) -> {
                          Value h = carried.getFirst();
                          return Iteration.carrying(branch(step.eq(1), () -> h.mul(b), h::sin));
                        })
                    .getFirst()));
  }

  @Test
  void everyKindOfSlice() {
    for (Object size : List.of(4, "m", "none")) {
      for (long step : new long[] {1, 2, 3, 9, -1, -2, -9}) {
        Fusion fusion = Fusion.create();
        Value x = fusion.input("x", F64, size);
        for (long start : new long[] {-9, -2, 0, 1, 3, 9}) {
          for (long end : new long[] {-9, -1, 1, 9}) {
            fusion.output(start + ":" + end, x.slice(0, start, end, step));
          }
        }
        Tensor input =
            RandomTensors.normal(new SplittableRandom(1), F64, Size.of(size).evaluate(SIZES));
        new Derivatives(new Example("step " + step, fusion, List.of(input), 1, 0))
            .checkEachElement();
      }
    }
  }

  @TestFactory
  Stream<DynamicTest> layers() {
    return Stream.of(
        shaped("matmul", List.of("n", "m"), List.of("m", 2), Value::matmul),
        shaped("matmul", List.of("m"), List.of("m"), Value::matmul),
        shaped("matmul", List.of(2, 1, 2, "n"), List.of(2, "n", 1), Value::matmul),
        shaped("matmul", List.of(2, "none"), List.of("none", 2), Value::matmul),
        shaped("matmul", List.of(2, 3), List.of(3, 3), (a, b) -> a.matmul(b.permute(0, 1))),
        shaped("linear", List.of(2, 2, "m"), List.of(3, "m"), (x, w) -> x.linear(w, another(x, 3))),
        unary("linear with itself", x -> x.linear(x, null)),
        unary("softmax", x -> x.softmax(0)),
        unary("logSoftmax", x -> x.logSoftmax(1)),
        unary("crossEntropy", x -> x.crossEntropy(indices(x, new long[] {3, 0, 3}, 3))),
        binary("layerNorm", (x, w) -> x.layerNorm(w, another(x, "m"), 1e-5)),
        binary("rmsNorm", (x, w) -> x.rmsNorm(w, 1e-5)),
        binary("groupNorm", (x, w) -> x.groupNorm(2, w, null, 0.1)),
        binary("batchNorm", (x, m) -> x.batchNorm(m, positive(another(x, "m")), null, null, 1e-5)),
        binary("batchNormWithStats", (x, w) -> x.batchNormWithStats(w, null, 1e-5).output()),
        unary("attention", q -> q.attention(another(q, 2, "m"), another(q, 2, 2), another(q, 2))),
        unary("causalAttention", q -> q.causalAttention(q.sin(), another(q, "n", 2))));
  }
}
