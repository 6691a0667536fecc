package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.ir.DataType;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * An operand that TMA can copy at the shapes where its layout is legal.
 *
 * @param slot 0 for the left operand and 1 for the right
 * @param buffer its position among the kernel's buffers
 * @param inner the axis along which a tile lies in shared memory
 */
public record TmaOperand(int slot, int buffer, DataType type, Extent inner, Extent outer) {
  /** An axis of the matrix, and the box's side along it. */
  public record Extent(Quantity size, Quantity stride, int box) {}

  /** Returns how TMA would see it, or null if it cannot: it neither transposes nor skips. */
  @Nullable TmaMatrix at(long[] parameters) {
    TmaMatrix matrix =
        new TmaMatrix(
            slot,
            buffer,
            type,
            new TmaMatrix.Axis(inner.size.value(parameters), inner.box),
            new TmaMatrix.Axis(outer.size.value(parameters), outer.box),
            outer.stride.value(parameters));
    return inner.stride.value(parameters) == 1 && matrix.isLegal() ? matrix : null;
  }

  void write(Encoder out) {
    out.number(slot);
    out.number(buffer);
    out.choice(type);
    for (Extent extent : List.of(inner, outer)) {
      out.quantity(extent.size);
      out.quantity(extent.stride);
      out.number(extent.box);
    }
  }

  static TmaOperand read(Decoder in) {
    return new TmaOperand(
        in.integer(),
        in.integer(),
        in.choice(DataType.values()),
        new Extent(in.quantity(), in.quantity(), in.integer()),
        new Extent(in.quantity(), in.quantity(), in.integer()));
  }
}
