package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.function.UnaryOperator;

/** ONNX Runtime's operators on weights that have a scale for each block, and stay packed. */
final class BlockQuantizedOperators {
  /** The accuracy level that lets the left operand be quantised to int8. */
  private static final long INT8_ACCURACY = 4;

  private BlockQuantizedOperators() {}

  /** Multiplies by the transpose of a weight of {@code [N, K]}, stored in whole blocks. */
  static Value matMul(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    long depth = call.integer("K");
    long width = call.integer("N");
    long block = call.integer("block_size");
    int bits = bits(call);
    if (depth < 1 || width < 1 || block < 1 || block % (8 / bits) != 0) {
      throw new IllegalArgumentException(
          "K = %s, N = %s and block_size = %s describe no weight".formatted(depth, width, block));
    }
    long blocks = Math.ceilDiv(depth, block);
    Value packed = call.input(1, OperandTypes.UNSIGNED).reshape(width, blocks, block / (8 / bits));
    Value integers = unpack(packed, bits).flatten(1, 2).narrow(1, 0, depth);
    Value groups = call.optional(4);
    UnaryOperator<Value> spread =
        groups == null
            ? Quantization.inBlocks(call, integers, 1, block)
            : perBlock -> perBlock.gather(1, groups.narrow(0, 0, depth));

    Value a = Values.widen(input);
    Value scales = spread.apply(call.inputLike(2, input).reshape(width, blocks)).cast(a.type());
    Value zero = call.optional(3);
    Value centred;
    if (zero == null) {
      centred = integers.cast(a.type()).sub(1 << (bits - 1));
    } else {
      Value zeros =
          zero.type().isFloat()
              ? zero.reshape(width, blocks)
              : unpack(call.input(3, OperandTypes.UNSIGNED).reshape(width, -1), bits)
                  .narrow(1, 0, blocks);
      centred = integers.cast(a.type()).sub(spread.apply(zeros).cast(a.type()));
    }
    call.requireEqual(a.size(-1), Size.of(depth), "K is not the last size of " + a);
    boolean narrow = call.integer("accuracy_level", 0) == INT8_ACCURACY && groups == null;
    Value left = narrow ? roundedToInt8(a, blocks, block) : a;
    Value product = left.matmul(centred.mul(scales).transpose(0, 1));
    Value bias = call.optional(5);
    return (bias == null ? product : product.add(bias)).cast(input.type());
  }

  /** Returns the elements as int8 times a scale for each block, which makes the greatest 127. */
  private static Value roundedToInt8(Value a, long blocks, long block) {
    Size depth = a.size(-1);
    Value cut =
        a.pad(-1, 0, Size.of(blocks * block).minus(depth), 0)
            .reshape(a.shape().subList(0, a.rank() - 1), blocks, block);
    Value scale = cut.abs().max(Axes.keep(-1)).div(Byte.MAX_VALUE);
    // A block of zeros gives NaN, which converts to 0.
    Value integers =
        cut.div(scale).round().clamp(-Byte.MAX_VALUE, Byte.MAX_VALUE).cast(DataType.I8);
    return integers.cast(a.type()).mul(scale).flatten(-2, -1).narrow(-1, 0, depth);
  }

  /** Gathers the integers and their parameters, so that only the chosen rows are dequantised. */
  static Value gather(NodeCall call) {
    Value stored = QuantizedOperators.bytes(call, 0, 3);
    Value indices = call.input(1, OperandTypes.INTEGER);
    Value scales = call.input(2, OperandTypes.FLOAT);
    int bits = bits(call);
    boolean packed = !call.isFourBit(0) && stored.type() == DataType.U8;
    Value integers = packed ? unpack(stored, bits) : stored;
    int axis = Values.axis(call.integer("gather_axis", 0), stored.rank());
    int quantized = Values.axis(call.integer("quantize_axis", 1), stored.rank());
    UnaryOperator<Value> spread =
        Quantization.inBlocks(call, integers, quantized, call.integer("block_size", 128));
    Value zero = call.optional(3);
    if (zero != null) {
      Value zeros = packed ? unpack(zero, bits).narrow(-1, 0, scales.size(-1)) : zero;
      zero = spread.apply(zeros).gather(axis, indices);
    } else if (packed) {
      zero = call.fusion().constant(DataType.U8, 1 << (bits - 1));
    }
    return new Quantization(spread.apply(scales).gather(axis, indices), zero)
        .dequantize(integers.gather(axis, indices))
        .cast(scales.type());
  }

  private static int bits(NodeCall call) {
    long bits = call.integer("bits", 4);
    if (bits != 2 && bits != 4 && bits != 8) {
      throw new IllegalArgumentException("bits must be 2, 4 or 8, not " + bits);
    }
    return (int) bits;
  }

  private static Value unpack(Value bytes, int bits) {
    return bits == 8 ? bytes : FourBit.fields(bytes, bits);
  }
}
