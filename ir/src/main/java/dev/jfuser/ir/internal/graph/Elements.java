package dev.jfuser.ir.internal.graph;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_FLOAT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Strided;
import dev.jfuser.ir.internal.tensor.Transfers;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.ir.internal.tensor.Views;
import java.lang.foreign.MemorySegment;

/** Reads and writes single elements of any type, as literals. */
public final class Elements {
  private Elements() {}

  /** Reads an element. */
  public static Literal get(MemorySegment memory, long at, DataType type) {
    long bits =
        switch (type) {
          case BOOL -> memory.get(JAVA_BYTE, at) != 0 ? 1 : 0;
          case I8 -> memory.get(JAVA_BYTE, at);
          case U8 -> memory.get(JAVA_BYTE, at) & 0xff;
          case I32 -> memory.get(JAVA_INT_UNALIGNED, at);
          case I64 -> memory.get(JAVA_LONG_UNALIGNED, at);
          case F16 -> bits(Float.float16ToFloat(memory.get(JAVA_SHORT_UNALIGNED, at)));
          case BF16 -> bits(Float.intBitsToFloat(memory.get(JAVA_SHORT_UNALIGNED, at) << 16));
          case F32 -> bits(memory.get(JAVA_FLOAT_UNALIGNED, at));
          case F64 -> bits(memory.get(JAVA_DOUBLE_UNALIGNED, at));
        };
    return new Literal(type, bits);
  }

  private static long bits(double value) {
    return Double.doubleToLongBits(value);
  }

  /** Writes an element of the value's own type. */
  public static void set(MemorySegment memory, long at, Literal value) {
    switch (value.type()) {
      case BOOL, I8, U8 -> memory.set(JAVA_BYTE, at, (byte) value.bits());
      case I32 -> memory.set(JAVA_INT_UNALIGNED, at, (int) value.bits());
      case I64 -> memory.set(JAVA_LONG_UNALIGNED, at, value.bits());
      case F16 ->
          memory.set(JAVA_SHORT_UNALIGNED, at, Float.floatToFloat16((float) value.asDouble()));
      case BF16 ->
          memory.set(
              JAVA_SHORT_UNALIGNED,
              at,
              (short) (Float.floatToRawIntBits((float) value.asDouble()) >> 16));
      case F32 -> memory.set(JAVA_FLOAT_UNALIGNED, at, (float) value.asDouble());
      case F64 -> memory.set(JAVA_DOUBLE_UNALIGNED, at, value.asDouble());
    }
  }

  /** Reads the element at an index. */
  public static Literal get(View view, long[] index) {
    Literal[] value = new Literal[1];
    Transfers.read(
        element(view, index),
        one -> value[0] = get(one.memory(), one.byteOffset(), one.layout().type()));
    return value[0];
  }

  /** Writes the element at an index. */
  public static void set(View view, long[] index, Literal value) {
    Transfers.write(element(view, index), one -> set(one.memory(), one.byteOffset(), value));
  }

  private static View element(View view, long[] index) {
    return view.derive(Layout.dense(view.layout().type()), Views.offset(view.layout(), index));
  }

  /** Sets every element. */
  public static void fill(View view, Literal value) {
    Layout layout = view.layout();
    MemorySegment one = MemorySegment.ofArray(new long[1]);
    set(one, 0, value);
    Layout repeated = Layout.of(layout.type(), layout.shape(), new long[layout.rank()]);
    Transfers.write(
        view,
        to -> {
          if (layout.isDense() && (value.bits() == 0 || layout.type().bytes() == 1)) {
            to.memory().asSlice(to.byteOffset(), layout.endByte()).fill((byte) value.bits());
          } else {
            to.copyFrom(new Strided(one, 0, repeated));
          }
        });
  }
}
