package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Reshape, in whose shape a 0 copies an axis and a -1 takes the rest, however they were computed.
 */
final class ReshapeTarget {
  private static final Size REST = Size.of(-1);

  private ReshapeTarget() {}

  static Value apply(NodeCall call) {
    Value x = call.input(0);
    boolean copies = !(call.since(14) && call.flag("allowzero", false));
    List<@Nullable Size> given = call.knownSizes(call.input(1));
    Limits.checkRank(given.size());
    // An element is null until the call has worked it out.
    List<@Nullable Size> shape = new ArrayList<>();
    for (Size size : given) {
      if (size != null && copies && size.equals(Size.of(0))) {
        shape.add(x.size(shape.size()));
      } else {
        shape.add(size != null && meansItself(call, x, size) ? size : null);
      }
    }
    return x.reshape(shape.contains(null) ? computed(call, x, shape, copies) : shape);
  }

  /**
   * If the input has elements, an expression that turns out to be 0 or -1 fails the reshape's own
   * check. Such a call is left to a graph that assumes nothing, unless sizes come from data.
   */
  private static boolean meansItself(NodeCall call, Value x, Size size) {
    if (size.fixed().isPresent() || call.mayAssume(size)) {
      return true;
    }
    Poly poly = Internals.poly(size);
    return x.shape().contains(size)
        || Poly.ONE.isAtMost(poly)
        || (poly.isNonNegative()
            && Internals.poly(Values.product(x.shape())).exactQuotient(poly) != null);
  }

  private static List<Size> computed(
      NodeCall call, Value x, List<@Nullable Size> shape, boolean copies) {
    Fusion fusion = call.fusion();
    List<Value> sizes = new ArrayList<>();
    Value others = fusion.constant(DataType.I64, 1);
    for (Size known : shape) {
      int axis = sizes.size();
      Value size = known != null ? fusion.valueOf(known) : NodeCall.element(call.input(1), axis);
      if (known == null && copies && axis < x.rank()) {
        size = size.eq(0).where(fusion.valueOf(x.size(axis)), size);
      }
      sizes.add(size);
      others = others.mul(size.abs());
    }
    Value rest = fusion.valueOf(Values.product(x.shape())).truncDiv(others);
    List<Size> result = new ArrayList<>();
    for (Size known : shape) {
      Value size = sizes.get(result.size());
      // Where one element is known to be -1, another fails the call for being negative.
      result.add(
          known != null
              ? known
              : call.scope()
                  .size(shape.contains(REST) ? size : size.eq(-1).where(rest, size), "size"));
    }
    return result;
  }
}
