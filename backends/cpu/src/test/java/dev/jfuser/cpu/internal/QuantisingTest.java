package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Casts after rounding and clamping, which the emitter shortens, give the interpreter's bits. */
class QuantisingTest {
  private static final List<UnaryOperator<Value>> CHAINS =
      List.of(
          x -> x.round().add(131).clamp(0, 255).cast(DataType.U8),
          x -> x.round().add(-3).clamp(-128, 127).cast(DataType.I8),
          x -> x.round().add(7).clamp(0, 255).cast(DataType.U8).cast(DataType.I32).sub(7),
          x -> x.round().clamp(-9, 300).cast(DataType.U8).cast(DataType.I64),
          x -> x.clamp(-2.5, 200.5).round().add(3).cast(DataType.I32),
          x -> x.round().add(1).round().add(1).clamp(0, 99).cast(DataType.I32),
          x -> x.round().add(0.5).clamp(0, 255).round().cast(DataType.U8),
          x -> x.round().clamp(0.5, 17.5).cast(DataType.I64),
          x -> x.clamp(0, 255).cast(DataType.U8).cast(DataType.I8));

  static List<Isa> machines() {
    return Machines.runnable();
  }

  @ParameterizedTest
  @MethodSource("machines")
  void tiesAndSpecialValuesAgree(Isa isa) {
    double[] numbers =
        DoubleStream.concat(
                IntStream.range(-1300, 1300).mapToDouble(i -> i / 4.0),
                DoubleStream.of(Double.NaN, Double.POSITIVE_INFINITY, 3e9, 0x1p24, 0.49999997, 0)
                    .flatMap(x -> DoubleStream.of(x, -x)))
            .toArray();
    for (DataType type : List.of(DataType.F32, DataType.F64, DataType.BF16)) {
      Fusion fusion =
          Fusion.define(
              f -> {
                Value x = f.input("x", type, "n");
                for (int i = 0; i < CHAINS.size(); i++) {
                  f.output("y" + i, CHAINS.get(i).apply(x));
                }
              });
      List<Tensor> inputs = List.of(Tensor.of(numbers, numbers.length).cast(type));
      try (Example example = new Example("quantising " + type, fusion, inputs, 0, 0)) {
        Agreement.check(
            example, Pipeline.run(Machines.of(isa), IndexWidth.BITS_32, fusion, inputs));
      }
    }
  }
}
