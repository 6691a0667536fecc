package dev.jfuser.ir;

/** How {@link SpatialOps#resize} finds a value between elements. */
public enum Interpolation {
  /** The element in which the new one starts, as PyTorch's {@code nearest}. */
  NEAREST,
  /** Linear between the elements' centres, as PyTorch's with {@code align_corners=False}. */
  LINEAR,
  /** Linear, with the first and last elements in place, as with {@code align_corners=True}. */
  LINEAR_CORNERS,
  /** Cubic between the elements' centres, as PyTorch's {@code bicubic}. */
  CUBIC
}
