package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.ir.DataType;
import java.util.List;

/**
 * A function that multiplies two small matrices with the very code that a stage's tiles use, so
 * that the host can check the result before it trusts them. It takes the addresses of both dense
 * operands and of the product, and runs as one block.
 */
public record TensorCoreProbe(EntryPoint entry, Side left, Side right) {
  /** The product's rows, and its columns. */
  public static final int SIDE = 64;

  /**
   * Deep enough that halves and f32 reuse a slot of the ring of slices. For halves and bytes the
   * last slice is only partly full.
   */
  public static final int DEPTH = 144;

  /**
   * An operand.
   *
   * @param type what the tensor cores multiply; f32 stands for TF32
   */
  public record Side(DataType type, boolean alongDepth) {}

  void write(Encoder out) {
    entry.write(out);
    for (Side side : List.of(left, right)) {
      out.choice(side.type);
      out.flag(side.alongDepth);
    }
  }

  static TensorCoreProbe read(Decoder in) {
    return new TensorCoreProbe(
        EntryPoint.read(in),
        new Side(in.choice(DataType.values()), in.flag()),
        new Side(in.choice(DataType.values()), in.flag()));
  }
}
