package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.cpu.internal.emit.Abi;
import java.util.List;

/**
 * The sizes of a kernel's buffers, which decide whether it prefetches and streams.
 *
 * @param streams whether its code has streaming stores, which a kernel with a product has not
 */
record Footprint(List<Extent> buffers, boolean streams) {
  /** A kernel that touches more than this has pushed its outputs out of cache by its end. */
  private static final long CACHE_BYTES = 24 << 20;

  /** A kernel that touches more than this finds little of it in a core's own caches. */
  private static final long NEAR_CACHE_BYTES = 4 << 20;

  /** One buffer. */
  record Extent(Quantity elements, int elementBytes) {}

  /** Returns the flags for a stage, which touches no more of a buffer than it does operations. */
  long flags(double work, long[] parameters) {
    double bytes = 0;
    for (Extent buffer : buffers) {
      bytes += Math.min(work, (double) buffer.elements.value(parameters)) * buffer.elementBytes;
    }
    return (streams && bytes > CACHE_BYTES ? Abi.STREAM : 0)
        | (bytes > NEAR_CACHE_BYTES ? Abi.PREFETCH : 0);
  }

  void write(Encoder out) {
    out.list(
        buffers,
        buffer -> {
          out.quantity(buffer.elements);
          out.number(buffer.elementBytes);
        });
    out.flag(streams);
  }

  static Footprint read(Decoder in) {
    return new Footprint(in.list(() -> new Extent(in.quantity(), in.integer())), in.flag());
  }
}
