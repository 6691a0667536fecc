package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** How large a graph and its tensors may be. Anything larger is refused when it is made. */
public final class Limits {
  /** The most axes of a tensor. */
  public static final int MAX_RANK = 16;

  /** The most primitives in a graph. A composite, such as a norm, takes a few dozen. */
  public static final int MAX_NODES = 5_000_000;

  /** The most elements of a tensor, with axes of size 0 counted as 1. */
  public static final long MAX_ELEMENTS = 1L << 48;

  /** The largest {@link Poly#weight} of a size. */
  public static final int MAX_SIZE_WEIGHT = 4096;

  /** The most branches and loops that may lie one inside another. */
  public static final int MAX_NESTING = 32;

  /** A size is past {@link #MAX_SIZE_WEIGHT}, as it would not be with numbers for its names. */
  public static final class SizeTooComplexException extends IllegalArgumentException {
    private static final long serialVersionUID = 1;

    private SizeTooComplexException(Poly size) {
      super(
          "a size expression of %d terms and factors is past the limit of %d"
              .formatted(size.weight(), MAX_SIZE_WEIGHT));
    }
  }

  private Limits() {}

  /** Throws {@link IllegalArgumentException} if the rank is past the limit. */
  public static void checkRank(int rank) {
    if (rank > MAX_RANK) {
      throw new IllegalArgumentException("rank " + rank + " is past the limit of " + MAX_RANK);
    }
  }

  /** Throws {@link IllegalArgumentException} if bodies are nested past the limit. */
  public static void checkNesting(int depth) {
    if (depth > MAX_NESTING) {
      throw new IllegalArgumentException(
          "branches and loops are nested past the limit of " + MAX_NESTING);
    }
  }

  /** Returns the size, or throws {@link SizeTooComplexException}. */
  public static Poly checkSize(Poly size) {
    if (size.weight() > MAX_SIZE_WEIGHT) {
      throw new SizeTooComplexException(size);
    }
    return size;
  }

  /** Throws {@link IllegalArgumentException} if what is known of the shape is past a limit. */
  public static void checkShape(List<Poly> shape) {
    checkRank(shape.size());
    long elements = 1;
    for (Poly size : shape) {
      if (checkSize(size).isConstant()) {
        if (size.constant() < 0) {
          throw new IllegalArgumentException("shape " + shape + " has a negative size");
        }
        long factor = Math.max(size.constant(), 1);
        if (factor > MAX_ELEMENTS / elements) {
          throw new IllegalArgumentException(
              "shape " + shape + " is past the limit of 2^48 elements");
        }
        elements *= factor;
      }
    }
  }

  /** Returns a shape's element count, refusing early one that is too complex to write out. */
  public static Poly elements(List<Poly> shape) {
    Poly product = Poly.ONE;
    for (Poly size : shape) {
      product = checkSize(product.times(size));
    }
    return product;
  }
}
