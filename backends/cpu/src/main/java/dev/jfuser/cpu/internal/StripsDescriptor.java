package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a launch needs to know of the stages that may run a strip of rows at a time. Plain data.
 *
 * @param first the position of the first such stage
 * @param rows of each batch
 * @param siblings the stages that may run at the same time as the one before
 * @param buffers how many buffers the kernel has, whose addresses come before its parameters
 */
record StripsDescriptor(
    int first,
    Quantity batches,
    Quantity rows,
    List<Integer> siblings,
    int buffers,
    List<Room> held,
    @Nullable Causal causal) {
  /** A value of which only a strip need exist, with so many elements in each row. */
  record Room(int slot, int elementBytes, Quantity width) {
    long rowBytes(long[] parameters) {
      return Math.multiplyExact(width.value(parameters), elementBytes);
    }
  }

  /**
   * Row {@code r} gives no weight to the columns past {@code r % period + offset}.
   *
   * @param parameter the one that holds the number of columns to compute
   * @param finite whether that holds only of a row that has an ordinary score in the first room
   */
  record Causal(int parameter, Quantity period, Quantity offset, boolean finite) {
    /** Whole vectors are no slower than parts of them. */
    private static final int STEP = 16;

    /** Returns how many columns some rows need. */
    long columns(long[] parameters, long firstRow, long endRow) {
      long length = Math.max(1, period.value(parameters));
      long last = Math.min(length - 1, firstRow % length + (endRow - firstRow - 1));
      long needed = Math.max(1, last + offset.value(parameters) + 1);
      return Math.min(parameters[parameter], Math.ceilDiv(needed, STEP) * STEP);
    }
  }

  /** Returns how many words a launch's arguments have. */
  int words(long[] parameters) {
    return Launch.BUFFERS + buffers + parameters.length + 1;
  }

  /** Returns how many bytes a row of all the rooms has. */
  long rowBytes(long[] parameters) {
    long bytes = 0;
    for (Room room : held) {
      bytes += room.rowBytes(parameters);
    }
    return bytes;
  }

  void write(Encoder out) {
    out.number(first);
    out.quantity(batches);
    out.quantity(rows);
    out.list(siblings, position -> out.number(position));
    out.number(buffers);
    out.list(
        held,
        room -> {
          out.number(room.slot);
          out.number(room.elementBytes);
          out.quantity(room.width);
        });
    out.flag(causal != null);
    if (causal != null) {
      out.number(causal.parameter);
      out.quantity(causal.period);
      out.quantity(causal.offset);
      out.flag(causal.finite);
    }
  }

  static StripsDescriptor read(Decoder in) {
    return new StripsDescriptor(
        in.integer(),
        in.quantity(),
        in.quantity(),
        in.list(in::integer),
        in.integer(),
        in.list(() -> new Room(in.integer(), in.integer(), in.quantity())),
        in.flag() ? new Causal(in.integer(), in.quantity(), in.quantity(), in.flag()) : null);
  }
}
