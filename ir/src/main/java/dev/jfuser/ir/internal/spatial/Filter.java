package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.Value;

/** How much an element counts towards a sample, by its distance from the sample. */
public sealed interface Filter {
  /** The slope at a distance of 1 of the cubic that PyTorch and OpenCV use. */
  double USUAL_SLOPE = -0.75;

  /** Returns the distance from which every weight is 0. */
  int radius();

  /** Returns the weights of elements at distances that are not negative. */
  Value weight(Value distance);

  /** Linear interpolation. */
  record Tent() implements Filter {
    @Override
    public int radius() {
      return 1;
    }

    @Override
    public Value weight(Value distance) {
      return distance.rsub(1).relu();
    }
  }

  /** Keys's cubic convolution, which has that slope at a distance of 1. */
  record Cubic(double slope) implements Filter {
    @Override
    public int radius() {
      return 2;
    }

    @Override
    public Value weight(Value distance) {
      Value near = distance.mul(slope + 2).sub(slope + 3).mul(distance.square()).add(1);
      Value far = distance.sub(1).mul(distance.rsub(2).relu().square()).mul(slope);
      return distance.le(1).where(near, far);
    }
  }
}
