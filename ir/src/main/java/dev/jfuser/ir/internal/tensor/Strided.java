package dev.jfuser.ir.internal.tensor;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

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
    if (layout.type() == source.layout.type() && layout.isDense() && source.layout.isDense()) {
      MemorySegment.copy(source.memory, source.byteOffset, memory, byteOffset, layout.endByte());
    } else {
      copyAxis(0, byteOffset, source, source.byteOffset);
    }
  }

  private void copyAxis(int axis, long to, Strided source, long from) {
    long size = axis < layout.rank() ? layout.size(axis) : 1;
    long toStep = step(axis);
    long fromStep = source.step(axis);
    int bytes = layout.type().bytes();
    if (axis < layout.rank() - 1) {
      for (long i = 0; i < size; i++) {
        copyAxis(axis + 1, to + i * toStep, source, from + i * fromStep);
      }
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
    return axis < layout.rank() ? layout.stride(axis) * layout.type().bytes() : 0;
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
