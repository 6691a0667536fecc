package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.tiling.Blocking;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import dev.jfuser.cpu.internal.tiling.ProductSizes;
import java.util.List;

/** A stage that is a batch of matrix products. */
record ProductDescriptor(Quantity batches, Quantity m, Quantity n, Quantity k, ProductFormat format)
    implements StageDescriptor {
  @Override
  public boolean once() {
    return false;
  }

  ProductSizes sizes(long[] parameters) {
    return new ProductSizes(
        batches.value(parameters), m.value(parameters), n.value(parameters), k.value(parameters));
  }

  @Override
  public StageDispatch dispatch(long[] parameters, Footprint footprint, int budget) {
    ProductSizes sizes = sizes(parameters);
    double work = work(sizes);
    Blocking blocking =
        Blocking.choose(
            format, sizes, HostProcessor.cacheBytes(), StageDispatch.threads(work, budget));
    return dispatch(sizes, blocking, footprint.flags(work, parameters) & Abi.PREFETCH, budget);
  }

  private StageDispatch dispatch(ProductSizes sizes, Blocking blocking, long flags, int budget) {
    return StageDispatch.shared(
        blocking.tasks(sizes),
        work(sizes),
        budget,
        blocking.scratchBytes(format, sizes),
        blocking.mode() | flags,
        blocking);
  }

  /**
   * Returns tasks for one thread, in the order of batch, block of so many rows, and block of
   * columns.
   *
   * @param rows a multiple of {@link ProductFormat#tileRows}
   */
  StageDispatch strip(long[] parameters, int rows) {
    ProductSizes sizes = sizes(parameters);
    return dispatch(sizes, Blocking.strips(format, sizes, HostProcessor.cacheBytes(), rows), 0, 1);
  }

  /** Counts a multiply-add of floats as half an operation, and adds reading and writing. */
  private double work(ProductSizes sizes) {
    double rows = (double) sizes.m();
    double columns = (double) sizes.n();
    double depth = (double) sizes.k();
    double products = depth * Math.min(format.leftBytes(), Float.BYTES) / 8;
    return (double) sizes.batches()
        * (rows * columns * (products + 4) + 2 * depth * (rows + columns));
  }

  @Override
  public void write(Encoder out) {
    List.of(batches, m, n, k).forEach(out::quantity);
    format.write(out);
  }

  static ProductDescriptor read(Decoder in) {
    return new ProductDescriptor(
        in.quantity(), in.quantity(), in.quantity(), in.quantity(), ProductFormat.read(in));
  }
}
