package dev.jfuser.ir.internal.tensor;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import dev.jfuser.ir.DataType;
import java.lang.foreign.MemorySegment;

/**
 * Elements in host memory that the caller keeps alive.
 *
 * @param byteOffset where the element is whose indices are all 0
 */
public record Strided(MemorySegment memory, long byteOffset, Layout layout) {
  /** Copies, and casts, elements of the same shape that do not overlap these. */
  public void copyFrom(Strided source) {
    if (layout.elements() == 0) {
      return;
    }
    DataType from = source.layout.type();
    if (!layout.isDense() || !source.layout.isDense()) {
      long length = layout.size(layout.rank() - 1);
      copyAxis(0, byteOffset, source, source.byteOffset, new BulkCast(from, layout.type(), length));
    } else if (from == layout.type()) {
      MemorySegment.copy(source.memory, source.byteOffset, memory, byteOffset, layout.endByte());
    } else {
      new BulkCast(from, layout.type(), layout.elements())
          .run(source.memory, source.byteOffset, memory, byteOffset, layout.elements());
    }
  }

  private void copyAxis(int axis, long to, Strided source, long from, BulkCast cast) {
    long size = layout.size(axis);
    long toStep = step(axis);
    long fromStep = source.step(axis);
    int bytes = layout.type().bytes();
    if (axis < layout.rank() - 1) {
      for (long i = 0; i < size; i++) {
        copyAxis(axis + 1, to + i * toStep, source, from + i * fromStep, cast);
      }
    } else if (layout.type() != source.layout.type()
        && toStep == bytes
        && fromStep == source.layout.type().bytes()) {
      cast.run(source.memory, from, memory, to, size);
    } else if (layout.type() != source.layout.type()) {
      for (long i = 0; i < size; i++) {
        var value = Elements.get(source.memory, from + i * fromStep, source.layout.type());
        Elements.set(memory, to + i * toStep, value.cast(layout.type()));
      }
    } else if (toStep == bytes && fromStep == bytes) {
      MemorySegment.copy(source.memory, from, memory, to, size * bytes);
    } else {
      for (long i = 0; i < size; i++) {
        move(source.memory, from + i * fromStep, to + i * toStep, bytes);
      }
    }
  }

  private long step(int axis) {
    return layout.stride(axis) * layout.type().bytes();
  }

  private void move(MemorySegment source, long from, long to, int bytes) {
    switch (bytes) {
      case 1 -> memory.set(JAVA_BYTE, to, source.get(JAVA_BYTE, from));
      case 2 -> memory.set(JAVA_SHORT_UNALIGNED, to, source.get(JAVA_SHORT_UNALIGNED, from));
      case 4 -> memory.set(JAVA_INT_UNALIGNED, to, source.get(JAVA_INT_UNALIGNED, from));
      default -> memory.set(JAVA_LONG_UNALIGNED, to, source.get(JAVA_LONG_UNALIGNED, from));
    }
  }
}
