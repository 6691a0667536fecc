package dev.jfuser.cpu.internal;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.interpreter.Scalars;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Every primitive on every type's edge values, against the interpreter. */
class PrimitivesTest {
  private static final long[] INTEGERS = {
    0,
    1,
    -1,
    2,
    -2,
    3,
    7,
    -7,
    8,
    31,
    32,
    63,
    64,
    127,
    -128,
    255,
    16777217,
    123456789,
    Integer.MAX_VALUE,
    Integer.MIN_VALUE,
    0x100_0001_0000_0001L,
    Long.MAX_VALUE,
    Long.MIN_VALUE
  };
  private static final double[] REALS = {
    0,
    1,
    0.5,
    1.5,
    2,
    2.5,
    3,
    0.1,
    1.0 / 7,
    7,
    88.5,
    89.3,
    100,
    300.7,
    709.5,
    710.3,
    740,
    65504,
    65520,
    1e10,
    0x1p31,
    0x1p63,
    0x1p-24,
    0x1p-25,
    0x1.8p-24,
    1e-40,
    1e-310,
    1e300,
    Float.MAX_VALUE,
    1.00390625,
    1.01171875,
    Double.POSITIVE_INFINITY,
    Double.NaN
  };

  /** One result of a kernel with two inputs. */
  private record Row(
      String name,
      DataType type,
      BiFunction<Reg, Reg, Expr> code,
      BinaryOperator<Literal> expected,
      int ulps) {}

  static Stream<Object[]> cases() {
    return Machines.runnable().stream()
        .flatMap(isa -> Stream.of(DataType.values()).map(type -> new Object[] {isa, type}));
  }

  private static List<Literal> values(DataType type) {
    return type.isFloat()
        ? Arrays.stream(REALS)
            .boxed()
            .flatMap(x -> Stream.of(x, -x))
            .map(x -> Literal.of(type, x))
            .toList()
        : Arrays.stream(INTEGERS).mapToObj(x -> Literal.of(type, x)).toList();
  }

  private static List<Row> rows(DataType type) {
    List<Row> rows = new ArrayList<>();
    boolean real = type == F32 || type == F64;
    for (DataType to : DataType.values()) {
      rows.add(new Row("cast to " + to, to, (a, _) -> new Expr.Cast(a), (a, _) -> a.cast(to), 0));
    }
    for (UnaryOp op : UnaryOp.values()) {
      if (op == UnaryOp.NOT
          ? !type.isFloat()
          : real || (type.isInteger() && op.compareTo(UnaryOp.NOT) < 0)) {
        rows.add(
            new Row(
                op.name(),
                type,
                (a, _) -> new Expr.Unary(op, a),
                (a, _) -> Scalars.apply(op, a),
                op.isElementary() ? 4 : 0));
      }
    }
    for (BinaryOp op : BinaryOp.values()) {
      boolean applies =
          switch (op) {
            case ATAN2 -> real;
            case AND, OR, XOR -> !type.isFloat();
            case SHL, SHR -> type.isInteger();
            case EQ, NE -> real || !type.isFloat();
            case ADD, SUB, MUL, DIV, REM, POW, MIN, MAX, LT, LE -> real || type.isInteger();
          };
      if (applies) {
        int ulps = op == BinaryOp.POW || op == BinaryOp.ATAN2 ? 4 : 0;
        rows.add(
            new Row(
                op.name(),
                op.isComparison() ? BOOL : type,
                (a, b) -> new Expr.Binary(op, a, b),
                (a, b) -> Scalars.apply(op, a, b),
                ulps));
      }
    }
    return rows;
  }

  static Kernel everyPrimitive(DataType type) {
    return Sketch.pointwise(
        List.of(type, type),
        (sketch, in) ->
            rows(type).stream()
                .map(row -> sketch.let(row.type, row.code.apply(in.get(0), in.get(1))))
                .toList());
  }

  @ParameterizedTest
  @MethodSource("cases")
  void agreesWithTheInterpreter(Isa isa, DataType type) {
    List<Literal> values = values(type);
    List<Row> rows = rows(type);
    int length = values.size() * values.size();
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(isa, everyPrimitive(type))) {
      List<MemorySegment> buffers =
          Stream.generate(() -> arena.allocate(8L * length, 8)).limit(2L + rows.size()).toList();
      for (int i = 0; i < length; i++) {
        Elements.set(buffers.get(0), (long) i * type.bytes(), values.get(i / values.size()));
        Elements.set(buffers.get(1), (long) i * type.bytes(), values.get(i % values.size()));
      }
      kernel.run(buffers, length);
      Map<String, String> wrong = new TreeMap<>();
      for (int r = 0; r < rows.size(); r++) {
        Row row = rows.get(r);
        for (int i = 0; i < length; i++) {
          Literal a = values.get(i / values.size());
          Literal b = values.get(i % values.size());
          Literal expected = row.expected.apply(a, b);
          Literal actual = Elements.get(buffers.get(2 + r), (long) i * row.type.bytes(), row.type);
          if (!close(actual, expected, row.ulps)) {
            wrong.putIfAbsent(
                row.name, "of " + a + ", " + b + " is " + actual + ", not " + expected);
          }
        }
      }
      assertThat(wrong).isEmpty();
    }
  }

  private static boolean close(Literal actual, Literal expected, int ulps) {
    double want = expected.asDouble();
    if (actual.equals(expected)
        || ulps == 0
        || !expected.type().isFloat()
        || want == 0
        || !Double.isFinite(want)) {
      return actual.equals(expected);
    }
    return Math.abs(actual.asDouble() - want)
        <= ulps * (expected.type() == F32 ? Math.ulp((float) want) : Math.ulp(want));
  }

  /** Lanes that fall in the padding before a random tensor have negative positions. */
  @ParameterizedTest
  @ValueSource(ints = {4, 7})
  void randomBitsAreRightAfterPadding(int padding) {
    Kernel shifted =
        Sketch.pointwise(
            List.of(),
            (s, _) -> {
              Reg position = s.math(Expr.IndexOp.ADD, s.size(new Quantity.Fixed(-padding)), s.lane);
              return List.of(
                  s.let(
                      DataType.I32,
                      new Expr.Random(new Quantity.Fixed(0), position, padding % 4 == 0)));
            });
    int length = 150;
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(HostProcessor.isa(), shifted);
        Fusion bits = Fusion.define(f -> f.output("bits", f.randomBits(length - padding)))) {
      MemorySegment out = arena.allocate(ValueLayout.JAVA_INT, length);
      kernel.run(List.of(out), length);
      assertThat(out.asSlice(4L * padding).toArray(ValueLayout.JAVA_INT))
          .isEqualTo(
              Interpreter.run(bits, List.of(), Compiled.SEED, Compiled.OFFSET)
                  .getFirst()
                  .toIntArray());
    }
  }

  @Test
  void anyByteButZeroIsTrue() {
    Kernel not =
        Sketch.pointwise(
            List.of(BOOL),
            (s, in) -> List.of(s.let(BOOL, new Expr.Unary(UnaryOp.NOT, in.getFirst()))));
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(HostProcessor.isa(), not)) {
      MemorySegment out = arena.allocate(4);
      kernel.run(
          List.of(arena.allocateFrom(ValueLayout.JAVA_BYTE, new byte[] {0, 1, 2, -128}), out), 4);
      assertThat(out.toArray(ValueLayout.JAVA_BYTE)).containsExactly(1, 0, 0, 0);
    }
  }

  @ParameterizedTest
  @EnumSource(DataType.class)
  void compilesForAarch64(DataType type) {
    Backend backend = Machines.of(Isa.NEON);
    byte[] object = backend.compile(backend.emit(everyPrimitive(type))).code();
    assertThat(object[18] & 0xff).as("the ELF machine").isEqualTo(183);
  }
}
