package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;

/**
 * A {@code __global__} function of a kernel's module.
 *
 * @param largestBlock the most threads in a block
 * @param dynamicSharedBytes what each launch adds to the shared memory that it declares
 */
public record EntryPoint(
    String name, int largestBlock, int dynamicSharedBytes, boolean takesTensorMaps) {
  void write(Encoder out) {
    out.text(name);
    out.number(largestBlock);
    out.number(dynamicSharedBytes);
    out.flag(takesTensorMaps);
  }

  static EntryPoint read(Decoder in) {
    return new EntryPoint(in.text(), in.integer(), in.integer(), in.flag());
  }
}
