package dev.jfuser.ir.internal.tensor;

import dev.jfuser.ir.DataType;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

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
      BulkCast cast = from == layout.type() ? null : new BulkCast(from, layout.type(), length);
      copyAxis(0, byteOffset, source, source.byteOffset, cast);
    } else if (from == layout.type()) {
      MemorySegment.copy(source.memory, source.byteOffset, memory, byteOffset, layout.endByte());
    } else {
      new BulkCast(from, layout.type(), layout.elements())
          .run(
              new ElementRun(source.memory, source.byteOffset, from.bytes()),
              new ElementRun(memory, byteOffset, layout.type().bytes()),
              layout.elements());
    }
  }

  private void copyAxis(int axis, long to, Strided source, long from, @Nullable BulkCast cast) {
    long size = layout.size(axis);
    long toStep = step(axis);
    long fromStep = source.step(axis);
    int bytes = layout.type().bytes();
    if (axis < layout.rank() - 1) {
      for (long i = 0; i < size; i++) {
        copyAxis(axis + 1, to + i * toStep, source, from + i * fromStep, cast);
      }
    } else if (cast != null) {
      cast.run(
          new ElementRun(source.memory, from, fromStep), new ElementRun(memory, to, toStep), size);
    } else {
      new ElementRun(memory, to, toStep)
          .copyFrom(new ElementRun(source.memory, from, fromStep), bytes, size);
    }
  }

  private long step(int axis) {
    return layout.stride(axis) * layout.type().bytes();
  }
}
