package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** A tensor in a buffer. */
public record StridedBuffer(Buffer buffer, List<Poly> shape, List<Poly> strides) {
  public Poly offset(Index index) {
    Poly offset = Poly.ZERO;
    for (int axis = 0; axis < shape.size(); axis++) {
      offset = offset.plus(index.at(axis).times(strides.get(axis)));
    }
    return offset;
  }
}
