package dev.jfuser.testkit;

import static dev.jfuser.testkit.Row.ALL;
import static dev.jfuser.testkit.Row.EXACT;
import static dev.jfuser.testkit.Row.FLOATS;
import static dev.jfuser.testkit.Row.INTEGERS;
import static dev.jfuser.testkit.Row.NUMBERS;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.BinaryOperator;
import java.util.function.DoubleBinaryOperator;
import java.util.function.DoublePredicate;
import java.util.function.DoubleUnaryOperator;
import java.util.function.IntPredicate;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/**
 * The elementwise rows of the op table. Unless a row narrows its domain, its operands are all pairs
 * of edge cases, moderate values, and values of every magnitude.
 */
final class ElementwiseRows {
  private static final int RANDOM_VALUES = 301;
  private static final int EXACTLY = 0;

  /** Sets the expected element from the operands' elements. */
  private interface Reference {
    void expect(Bounds expected, int i, Literal a, Literal b);
  }

  /** An op on whole numbers of unlimited size, given the type's width in bits. */
  private interface Whole {
    BigInteger apply(BigInteger a, BigInteger b, int width);
  }

  private final List<Row> rows = new ArrayList<>();

  private ElementwiseRows() {}

  static List<Row> all() {
    ElementwiseRows table = new ElementwiseRows();
    table.arithmetic();
    table.divisions();
    table.logic();
    table.maths();
    table.activations();
    return table.rows;
  }

  private void arithmetic() {
    numeric("add", Value::add, (a, b) -> a + b, (a, b, _) -> a.add(b));
    numeric("sub", Value::sub, (a, b) -> a - b, (a, b, _) -> a.subtract(b));
    numeric("mul", Value::mul, (a, b) -> a * b, (a, b, _) -> a.multiply(b));
    numeric("neg", (a, _) -> a.neg(), (a, _) -> -a, (a, _, _) -> a.negate());
    numeric("detach", (a, _) -> a.detach(), (a, _) -> a, (a, _, _) -> a);
    numeric("abs", (a, _) -> a.abs(), (a, _) -> Math.abs(a), (a, _, _) -> a.abs());
    numeric("square", (a, _) -> a.pow(2), (a, _) -> a * a, (a, _, _) -> a.pow(2));
    numeric(
        "rsub",
        (a, _) -> a.rsub(3),
        (a, _) -> 3 - a,
        (a, _, _) -> BigInteger.valueOf(3).subtract(a));
    numeric(
        "sign",
        (a, _) -> a.sign(),
        (a, _) -> Math.signum(a),
        (a, _, _) -> BigInteger.valueOf(a.signum()));
    numeric(
        "minimum", Value::minimum, (a, b) -> a == b ? b : Math.min(a, b), (a, b, _) -> a.min(b));
    numeric(
        "maximum", Value::maximum, (a, b) -> a == b ? b : Math.max(a, b), (a, b, _) -> a.max(b));
    numeric(
        "relu", (a, _) -> a.relu(), (a, _) -> Math.max(a, 0), (a, _, _) -> a.max(BigInteger.ZERO));
    numeric(
        "clamp",
        (a, _) -> a.clamp(1, 10),
        (a, _) -> Math.clamp(a, 1, 10),
        (a, _, _) -> a.max(BigInteger.ONE).min(BigInteger.TEN));
    numeric(
        "where",
        (a, b) -> b.gt(0).where(a, b),
        (a, b) -> b > 0 ? a : b,
        (a, b, _) -> b.signum() > 0 ? a : b);
    numeric("floor", (a, _) -> a.floor(), (a, _) -> rounded(a, RoundingMode.FLOOR), (a, _, _) -> a);
    numeric("ceil", (a, _) -> a.ceil(), (a, _) -> rounded(a, RoundingMode.CEILING), (a, _, _) -> a);
    numeric(
        "round", (a, _) -> a.round(), (a, _) -> rounded(a, RoundingMode.HALF_EVEN), (a, _, _) -> a);
    numeric("trunc", (a, _) -> a.trunc(), (a, _) -> rounded(a, RoundingMode.DOWN), (a, _, _) -> a);
    add("pow of integers", INTEGERS, Value::pow, whole(ElementwiseRows::power));
    add("add of bools", List.of(DataType.BOOL), Value::add, whole((a, b, _) -> a.max(b)));
    add("mul of bools", List.of(DataType.BOOL), Value::mul, whole((a, b, _) -> a.min(b)));
    for (DataType target : ALL) {
      add(
          "cast to " + target,
          ALL,
          _ -> target,
          (a, _) -> a.cast(target),
          (out, i, a, _) -> exactly(out, i, a));
    }
  }

  private void divisions() {
    add("div", ALL, Promotion::floating, Value::div, real(EXACTLY, (a, b) -> a / b));
    numeric(
        "fmod", Value::fmod, (a, b) -> a % b, (a, b, _) -> b.signum() == 0 ? b : a.remainder(b));
    add(
        "truncDiv of integers",
        INTEGERS,
        Value::truncDiv,
        whole((a, b, _) -> quotient(a, b, RoundingMode.DOWN)));
    add(
        "floorDiv of integers",
        INTEGERS,
        Value::floorDiv,
        whole((a, b, _) -> quotient(a, b, RoundingMode.FLOOR)));
    numeric(
        "mod",
        Value::mod,
        (a, b) -> a % b != 0 && (a < 0) != (b < 0) ? a % b + b : a % b,
        (a, b, _) ->
            b.signum() == 0 ? b : a.subtract(quotient(a, b, RoundingMode.FLOOR).multiply(b)));
    add(
        "floorDiv of floats",
        FLOATS,
        Value::floorDiv,
        (out, i, x, y) -> {
          double a = x.asDouble();
          double b = y.asDouble();
          if (b == 0 || Double.isNaN(a / b)) {
            Row.expect(out, i, a / b, EXACTLY, 0);
          } else if (Math.abs(a / b) < 1e6 && Double.isFinite(b)) {
            double floor =
                new BigDecimal(a).divide(new BigDecimal(b), 0, RoundingMode.FLOOR).doubleValue();
            Row.expect(out, i, Math.copySign(floor, a / b), EXACTLY, 0);
          } else {
            out.setUnbounded(i);
          }
        });
  }

  private void logic() {
    add("and", EXACT, Value::and, whole((a, b, _) -> a.and(b)));
    add("or", EXACT, Value::or, whole((a, b, _) -> a.or(b)));
    add("xor", EXACT, Value::xor, whole((a, b, _) -> a.xor(b)));
    add("not of integers", INTEGERS, (a, _) -> a.not(), whole((a, _, _) -> a.not()));
    add(
        "not of bools",
        List.of(DataType.BOOL),
        (a, _) -> a.not(),
        whole((a, _, _) -> a.flipBit(0)));
    add(
        "shiftLeft",
        INTEGERS,
        Value::shiftLeft,
        whole((a, b, width) -> a.shiftLeft(count(b, width))));
    add(
        "shiftRight",
        INTEGERS,
        Value::shiftRight,
        whole((a, b, width) -> a.shiftRight(count(b, width))));
    comparison("eq", Value::eq, order -> order == 0, false);
    comparison("ne", Value::ne, order -> order != 0, true);
    comparison("lt", Value::lt, order -> order < 0, false);
    comparison("le", Value::le, order -> order <= 0, false);
    comparison("gt", Value::gt, order -> order > 0, false);
    comparison("ge", Value::ge, order -> order >= 0, false);
    test("isNan", Value::isNan, Double::isNaN);
    test("isInf", Value::isInf, x -> Double.isInfinite(x));
    test("isFinite", Value::isFinite, Double::isFinite);
  }

  private void maths() {
    function("sqrt", Value::sqrt, EXACTLY, Math::sqrt);
    function("reciprocal", Value::reciprocal, EXACTLY, x -> 1 / x);
    function("rsqrt", Value::rsqrt, 2, x -> 1 / Math.sqrt(x));
    int ulps = Ulps.ELEMENTARY;
    function("exp", Value::exp, ulps, Math::exp);
    function("expm1", Value::expm1, ulps, Math::expm1);
    function("log", Value::log, ulps, Math::log);
    function("log1p", Value::log1p, ulps, Math::log1p);
    function("log2", Value::log2, ulps, x -> Math.log10(x) / Math.log10(2));
    function("sin", Value::sin, ulps, Math::sin);
    function("cos", Value::cos, ulps, Math::cos);
    function("tan", Value::tan, ulps, Math::tan);
    function("asin", Value::asin, ulps, x -> Math.atan2(x, Math.sqrt((1 - x) * (1 + x))));
    function("acos", Value::acos, ulps, x -> Math.atan2(Math.sqrt((1 - x) * (1 + x)), x));
    function("atan", Value::atan, ulps, Math::atan);
    function("sinh", Value::sinh, ulps, Math::sinh);
    function("cosh", Value::cosh, ulps, Math::cosh);
    function("tanh", Value::tanh, ulps, Math::tanh);
    function("asinh", Value::asinh, ulps, References::asinh);
    function("acosh", Value::acosh, ulps, x -> 2 * References.asinh(Math.sqrt((x - 1) / 2)));
    function("atanh", Value::atanh, ulps, x -> (Math.log1p(x) - Math.log1p(-x)) / 2);
    function("erf", Value::erf, ulps, References::erf);
    add("atan2", FLOATS, Value::atan2, real(ulps, Math::atan2));
    add(
        "pow of floats",
        FLOATS,
        Value::pow,
        real(ulps, (a, b) -> a == 1 || (a == -1 && Double.isInfinite(b)) ? 1 : Math.pow(a, b)));
  }

  private void activations() {
    function("sigmoid", Value::sigmoid, 8, References::sigmoid);
    function("softplus", Value::softplus, 8, x -> x > 40 ? x : Math.log1p(Math.exp(x)));
    function("leakyRelu", x -> x.leakyRelu(0.25), EXACTLY, x -> x > 0 ? x : x / 4);
    gated("silu", Value::silu, References::sigmoid);
    gated("gelu", Value::gelu, x -> (1 + References.erf(x / Math.sqrt(2))) / 2);
    gated(
        "geluTanh",
        Value::geluTanh,
        x -> References.sigmoid(Math.sqrt(8 / Math.PI) * (x + 0.044715 * x * x * x)));
  }

  private void numeric(
      String name, BinaryOperator<Value> op, DoubleBinaryOperator onFloats, Whole onIntegers) {
    add(
        name,
        NUMBERS,
        op,
        (out, i, a, b) ->
            (a.type().isFloat() ? real(EXACTLY, onFloats) : whole(onIntegers))
                .expect(out, i, a, b));
  }

  private void function(
      String name, UnaryOperator<Value> op, double ulps, DoubleUnaryOperator reference) {
    List<DataType> types = Stream.concat(Stream.of(DataType.I8), FLOATS.stream()).toList();
    add(
        name,
        types,
        Promotion::floating,
        (a, _) -> op.apply(a),
        real(ulps, (a, _) -> reference.applyAsDouble(a)));
  }

  /** Adds an op that is x times a gate from 0 to 1, so that its error scales with x. */
  private void gated(String name, UnaryOperator<Value> op, DoubleUnaryOperator gate) {
    add(
        name,
        FLOATS,
        (a, _) -> op.apply(a),
        (out, i, a, _) ->
            Row.expect(
                out,
                i,
                a.asDouble() * gate.applyAsDouble(a.asDouble()),
                8,
                Math.abs(a.asDouble())));
  }

  private void test(String name, UnaryOperator<Value> op, DoublePredicate holds) {
    add(
        name,
        ALL,
        _ -> DataType.BOOL,
        (a, _) -> op.apply(a),
        (out, i, a, _) -> Row.expect(out, i, holds.test(a.asDouble()) ? 1 : 0, EXACTLY, 0));
  }

  private void comparison(
      String name, BinaryOperator<Value> op, IntPredicate ofOrder, boolean ofNan) {
    add(
        name,
        ALL,
        _ -> DataType.BOOL,
        op,
        (out, i, a, b) -> {
          int order =
              a.type().isFloat()
                  ? Double.compare(a.asDouble() + 0.0, b.asDouble() + 0.0)
                  : Long.compare(a.bits(), b.bits());
          boolean unordered = Double.isNaN(a.asDouble()) || Double.isNaN(b.asDouble());
          Row.expect(out, i, (unordered ? ofNan : ofOrder.test(order)) ? 1 : 0, EXACTLY, 0);
        });
  }

  /** Adds an op whose result has its operands' type. */
  private void add(
      String name, List<DataType> types, BinaryOperator<Value> op, Reference reference) {
    add(name, types, type -> type, op, reference);
  }

  private void add(
      String name,
      List<DataType> types,
      UnaryOperator<DataType> resultType,
      BinaryOperator<Value> op,
      Reference reference) {
    rows.add(
        new Row(
            name,
            types,
            type -> {
              List<Dense> operands = operands(type, new SplittableRandom(name.hashCode()));
              Bounds expected =
                  Bounds.around(new Dense(resultType.apply(type), operands.getFirst().shape()));
              for (int i = 0; i < expected.length(); i++) {
                reference.expect(expected, i, operands.get(0).get(i), operands.get(1).get(i));
              }
              return new Row.Case(
                  operands, values -> op.apply(values.get(0), values.get(1)), expected);
            }));
  }

  private static List<Dense> operands(DataType type, SplittableRandom random) {
    List<Literal> specials = RandomTensors.specials(type);
    int pairs = specials.size() * specials.size();
    long[] shape = {pairs + RANDOM_VALUES};
    List<Dense> operands = List.of(new Dense(type, shape), new Dense(type, shape));
    for (int i = 0; i < shape[0]; i++) {
      operands.get(0).set(i, i < pairs ? specials.get(i / specials.size()) : draw(type, random));
      operands.get(1).set(i, i < pairs ? specials.get(i % specials.size()) : draw(type, random));
    }
    return operands;
  }

  private static Literal draw(DataType type, SplittableRandom random) {
    if (!type.isFloat()) {
      return Literal.of(
          type,
          type == DataType.BOOL
              ? random.nextLong(2)
              : random.nextLong() >> random.nextInt(Long.SIZE));
    }
    int range = List.of(1, 3, 8, type == DataType.F64 ? 1000 : 140).get(random.nextInt(4));
    return Literal.of(
        type, Math.scalb(random.nextDouble(-1, 1), random.nextInt(-range, range + 1)));
  }

  /** Returns a reference whose operands are first converted to the result's float type. */
  private static Reference real(double ulps, DoubleBinaryOperator function) {
    return (out, i, a, b) ->
        Row.expect(
            out,
            i,
            function.applyAsDouble(a.cast(out.type()).asDouble(), b.cast(out.type()).asDouble()),
            ulps,
            0);
  }

  private static Reference whole(Whole function) {
    return (out, i, a, b) -> {
      BigInteger result =
          function.apply(
              BigInteger.valueOf(a.bits()),
              BigInteger.valueOf(b.bits()),
              Byte.SIZE * a.type().bytes());
      exactly(out, i, new Literal(DataType.I64, result.longValue()));
    };
  }

  private static void exactly(Bounds out, int i, Literal value) {
    out.value().set(i, value);
    out.setExact(i);
  }

  private static double rounded(double x, RoundingMode mode) {
    return Double.isFinite(x)
        ? Math.copySign(new BigDecimal(x).setScale(0, mode).doubleValue(), x)
        : x;
  }

  private static BigInteger quotient(BigInteger a, BigInteger b, RoundingMode mode) {
    return b.signum() == 0
        ? b
        : new BigDecimal(a).divide(new BigDecimal(b), 0, mode).toBigInteger();
  }

  private static BigInteger power(BigInteger base, BigInteger exponent, int width) {
    boolean fraction = exponent.signum() < 0 && !base.abs().equals(BigInteger.ONE);
    return fraction
        ? BigInteger.ZERO
        : base.modPow(exponent.abs(), BigInteger.ONE.shiftLeft(width));
  }

  private static int count(BigInteger count, int width) {
    return count.signum() < 0 ? width : count.min(BigInteger.valueOf(width)).intValue();
  }
}
