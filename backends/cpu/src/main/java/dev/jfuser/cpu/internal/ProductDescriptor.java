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
import org.jspecify.annotations.Nullable;

/** A stage that is a batch of matrix products. */
final class ProductDescriptor implements StageDescriptor {
  /**
   * A dispatch, and what it was chosen for.
   *
   * @param share the budget of threads, or a strip's rows
   */
  private record Answer(ProductSizes sizes, long flags, int share, StageDispatch dispatch) {
    boolean serves(ProductSizes other, long otherFlags, int otherShare) {
      return flags == otherFlags
          && share == otherShare
          && sizes.batches() == other.batches()
          && sizes.m() == other.m()
          && sizes.n() == other.n()
          && sizes.k() == other.k();
    }
  }

  private final Quantity batches;
  private final Quantity m;
  private final Quantity n;
  private final Quantity k;
  private final ProductFormat format;

  /**
   * Equal layers, and a decoder's steps at each new length, ask for the same dispatch again and
   * again. Threads that race here only repeat a little arithmetic.
   */
  private volatile @Nullable Answer latest;

  private volatile @Nullable Answer latestStrip;

  ProductDescriptor(Quantity batches, Quantity m, Quantity n, Quantity k, ProductFormat format) {
    this.batches = batches;
    this.m = m;
    this.n = n;
    this.k = k;
    this.format = format;
  }

  ProductFormat format() {
    return format;
  }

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
    long flags = footprint.flags(work, parameters) & Abi.PREFETCH;
    Answer answer = latest;
    if (answer == null || !answer.serves(sizes, flags, budget)) {
      Blocking blocking =
          Blocking.choose(
              format, sizes, HostProcessor.cacheBytes(), StageDispatch.threads(work, budget));
      answer = new Answer(sizes, flags, budget, dispatch(sizes, blocking, flags, budget));
      latest = answer;
    }
    return answer.dispatch;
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
    Answer answer = latestStrip;
    if (answer == null || !answer.serves(sizes, 0, rows)) {
      Blocking blocking = Blocking.strips(format, sizes, HostProcessor.cacheBytes(), rows);
      answer = new Answer(sizes, 0, rows, dispatch(sizes, blocking, 0, 1));
      latestStrip = answer;
    }
    return answer.dispatch;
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
