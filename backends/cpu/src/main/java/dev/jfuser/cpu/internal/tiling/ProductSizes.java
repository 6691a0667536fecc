package dev.jfuser.cpu.internal.tiling;

/** The sizes of a batch of products in one launch. */
public record ProductSizes(long batches, long m, long n, long k) {
  /** Returns the same sizes with 1 for each 0. */
  ProductSizes positive() {
    return new ProductSizes(Math.max(1, batches), Math.max(1, m), Math.max(1, n), Math.max(1, k));
  }
}
