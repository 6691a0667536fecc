package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.spatial.Resampling;
import java.util.Arrays;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A map between integers and reals: {@code real = (integer - zero) * scale}. The scale and the zero
 * point broadcast against the tensor.
 *
 * @param zero has the integers' type, and is null where it is known to be 0
 */
record Quantization(Value scale, @Nullable Value zero) {
  /** Reads a scale, and the zero point after it, that hold for a whole tensor. */
  static Quantization perTensor(NodeCall call, int index) {
    return read(call, index, index + 1, Value::reshape);
  }

  /** Reads a scale and an optional zero point, and lays out each that has several elements. */
  static Quantization read(NodeCall call, int scale, int zero, UnaryOperator<Value> layOut) {
    return new Quantization(
        laidOut(call.input(scale, OperandTypes.FLOAT), layOut), zeroPoint(call, zero, layOut));
  }

  /**
   * Reads an optional zero point. The compiler does not look at a constant's elements, so one whose
   * elements are equal becomes a number here, and 0 is left out.
   */
  static @Nullable Value zeroPoint(NodeCall call, int index, UnaryOperator<Value> layOut) {
    Value zero = call.optional(index);
    if (zero == null) {
      return null;
    }
    Value laid = laidOut(zero, layOut);
    if (zero.type().isInteger() && Internals.node(zero).op() instanceof Op.Constant constant) {
      long[] distinct = Arrays.stream(elements(constant.tensor())).distinct().limit(2).toArray();
      if (distinct.length == 1) {
        return distinct[0] == 0 ? null : call.fusion().constant(zero.type(), distinct[0]);
      }
    }
    return laid;
  }

  private static long[] elements(Tensor integers) {
    try (Tensor wide = integers.cast(DataType.I64)) {
      return wide.toLongArray();
    }
  }

  private static Value laidOut(Value parameter, UnaryOperator<Value> layOut) {
    return Values.product(parameter.shape()).equals(Size.of(1))
        ? parameter.reshape()
        : layOut.apply(parameter);
  }

  /** Returns what lays a vector along an axis of a tensor, whose length it must have. */
  static UnaryOperator<Value> along(NodeCall call, Value x, long axis) {
    return vector -> {
      int at = Values.axis(axis, x.rank());
      call.requireEqual(
          Values.product(vector.shape()),
          x.size(at),
          "%s needs an element for each along axis %s of %s".formatted(vector, at, x));
      return Resampling.along(vector.reshape(x.size(at)), at, x);
    };
  }

  /** Returns what repeats each element of a parameter for its block of an axis. */
  static UnaryOperator<Value> inBlocks(NodeCall call, Value x, int axis, long block) {
    if (block < 1) {
      throw new IllegalArgumentException("block_size must be positive, not " + block);
    }
    return parameter -> {
      String problem =
          "%s needs an element for each block of %s along axis %s of %s"
              .formatted(parameter, block, axis, x);
      if (parameter.rank() != x.rank()) {
        throw new IllegalArgumentException(problem);
      }
      for (int i = 0; i < x.rank(); i++) {
        Size wanted = i == axis ? x.size(i).plus(block - 1).div(block) : x.size(i);
        call.requireEqual(parameter.size(i), wanted, problem);
      }
      return Resampling.repeat(parameter, axis, Size.of(block)).narrow(axis, 0, x.size(axis));
    };
  }

  /** Returns the integers less a zero point, as i32. */
  static Value centred(Value integers, @Nullable Value zero) {
    Value wide = integers.cast(DataType.I32);
    return zero == null ? wide : wide.sub(zero.cast(DataType.I32));
  }

  Value centred(Value integers) {
    return centred(integers, zero);
  }

  /** Returns the reals, in f32 unless the scale is f64. */
  Value dequantize(Value integers) {
    Value wide = Values.widen(scale);
    return centred(integers).cast(wide.type()).mul(wide);
  }

  Value quantize(Value reals, DataType type) {
    return saturate(shifted(reals.div(scale)), type);
  }

  /** Rounds a number of steps, ties to even, and adds the zero point. */
  Value shifted(Value steps) {
    Value whole = Values.widen(steps).round();
    return zero == null ? whole : whole.add(zero.cast(whole.type()));
  }

  /** Converts whole floats to an integer type, whose ends stand for all that lies beyond. */
  static Value saturate(Value whole, DataType type) {
    long lowest = Literal.identity(ReduceOp.MAX, type).bits();
    return whole.clamp(lowest, Literal.identity(ReduceOp.MIN, type).bits()).cast(type);
  }

  /** Returns the quantisation to u8 whose range holds 0 and all of a tensor's elements. */
  static Quantization covering(Value x) {
    Value low = x.min().minimum(0);
    Value range = x.max().maximum(0).sub(low);
    Value scale = range.eq(0).where(1, range.div(255));
    return new Quantization(scale, saturate(low.neg().div(scale).round(), DataType.U8));
  }
}
