package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import java.util.List;

/**
 * A value between the stages of a strip that run one after another, for which a launch finds room.
 *
 * @param slot its position among the kernel's buffers
 * @param factors whose product is its size in bytes
 */
public record HeldBuffer(int slot, List<Quantity> factors) {
  /** Returns its size for a shape. */
  public long bytes(long[] parameters) {
    return factors.stream().mapToLong(f -> f.value(parameters)).reduce(1, Math::multiplyExact);
  }

  void write(Encoder out) {
    out.number(slot);
    out.list(factors, out::quantity);
  }

  static HeldBuffer read(Decoder in) {
    return new HeldBuffer(in.integer(), in.list(in::quantity));
  }
}
