package dev.jfuser.compile.internal.variant;

import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.IntFunction;

/** The coarse fact about an axis's stride that a kernel is compiled for. */
public enum Stride {
  /** It steps over the axis inside it, as in a dense tensor. */
  CHAINED,
  ZERO,
  ONE,
  /** It is an argument. */
  FREE;

  /**
   * Returns the pattern of a tensor, which is empty if the tensor is dense.
   *
   * @param strides may end with one more element: bits for the axes that count as free even if they
   *     happen to be chained
   */
  public static List<Stride> pattern(long[] sizes, long[] strides) {
    Stride[] pattern = new Stride[sizes.length];
    boolean dense = true;
    long free = strides.length > sizes.length ? strides[sizes.length] : 0;
    long chained = 1;
    for (int axis = sizes.length - 1; axis >= 0; axis--) {
      if (sizes[axis] == 0) {
        return List.of();
      }
      long stride = sizes[axis] == 1 ? chained : strides[axis];
      pattern[axis] = stride == chained ? CHAINED : stride == 0 ? ZERO : stride == 1 ? ONE : FREE;
      if ((free >>> axis & 1) != 0) {
        pattern[axis] = FREE;
      }
      dense &= pattern[axis] == CHAINED;
      chained = stride == 0 ? chained : stride * sizes[axis];
    }
    return dense ? List.of() : List.of(pattern);
  }

  /** Returns the strides that a pattern stands for, given a symbol for each free one. */
  public static List<Poly> strides(List<Stride> pattern, List<Poly> shape, IntFunction<Poly> free) {
    Poly[] strides = new Poly[shape.size()];
    Poly chained = Poly.ONE;
    for (int axis = strides.length - 1; axis >= 0; axis--) {
      strides[axis] =
          switch (pattern.isEmpty() ? CHAINED : pattern.get(axis)) {
            case CHAINED -> chained;
            case ZERO -> Poly.ZERO;
            case ONE -> Poly.ONE;
            case FREE -> free.apply(axis);
          };
      if (axis > 0 && !strides[axis].is(0)) {
        chained = strides[axis].times(shape.get(axis));
      }
    }
    return List.of(strides);
  }
}
