package dev.jfuser.ir.internal.tensor;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import java.lang.foreign.MemorySegment;

/** Elements along one axis: where the first is, and how far apart they are, in bytes. */
record ElementRun(MemorySegment memory, long start, long step) {
  ElementRun skip(long elements) {
    return new ElementRun(memory, start + elements * step, step);
  }

  /** Copies so many elements of one width. */
  void copyFrom(ElementRun source, int bytes, long count) {
    if (step == bytes && source.step == bytes) {
      MemorySegment.copy(source.memory, source.start, memory, start, count * bytes);
      return;
    }
    for (long i = 0; i < count; i++) {
      move(source.memory, source.start + i * source.step, start + i * step, bytes);
    }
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
