package dev.jfuser.cuda.internal.descriptor;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A batch of products: picks a tile for a shape, and splits the depth where the tiles alone would
 * leave multiprocessors idle. A second launch then adds the parts in order and runs the epilogue.
 *
 * @param title what the description of each launch starts with
 * @param tiles those of each method are in ascending order of size
 * @param combine the second launch, or null if the depth is never split
 * @param probe null if no tile uses tensor cores
 * @param sumBytes what a part of the depth keeps for each element
 */
public record ProductGrid(
    String title,
    Sizes sizes,
    List<ProductTile> tiles,
    @Nullable EntryPoint combine,
    @Nullable TensorCoreProbe probe,
    int sumBytes)
    implements StageGrid {
  /** How many neighbouring columns a thread finishes at a time. */
  public static final int RUN = 4;

  /** A matrix-vector product keeps at least a line for each warp. */
  private static final int FEWEST_LINES = ProductTile.THREADS / WARP;

  /**
   * A split aims at this many blocks for each multiprocessor, so that one hides another's waits.
   */
  private static final int SPLIT_BLOCKS = 2;

  /** The products are {@code m} by {@code k} times {@code k} by {@code n}. */
  public record Sizes(Quantity batches, Quantity m, Quantity n, Quantity k) {}

  @Override
  public List<EntryPoint> entries() {
    return Stream.of(
            tiles.stream().map(ProductTile::entry),
            Stream.ofNullable(combine),
            Stream.ofNullable(probe).map(TensorCoreProbe::entry))
        .flatMap(entries -> entries)
        .toList();
  }

  @Override
  public List<Dispatch> dispatches(
      long[] parameters, DeviceLimits limits, Predicate<TensorCoreProbe> passes) {
    long batches = sizes.batches.value(parameters);
    long m = sizes.m.value(parameters);
    long n = sizes.n.value(parameters);
    long k = sizes.k.value(parameters);
    if (batches == 0 || m == 0 || n == 0) {
      return List.of();
    }
    int multiprocessors = limits.multiprocessors();
    ProductTile tile = choose(method(m, passes), batches, m, n, multiprocessors);
    long depth = splitDepth(tile, tile.blocks(batches, m, n), k, multiprocessors);
    int splits = depth < k ? Math.toIntExact(Math.ceilDiv(k, depth)) : 1;
    while (tile.narrows()
        && tile.lines() > FEWEST_LINES
        && tile.blocks(batches, m, n) * splits < multiprocessors) {
      tile = tile.withLines(tile.lines() / 2);
    }

    StringBuilder layout = new StringBuilder(title).append(tile.describe());
    List<TmaMatrix> maps =
        tile.tma().stream().flatMap(operand -> Stream.ofNullable(operand.at(parameters))).toList();
    maps.forEach(
        map -> layout.append(map.slot() == 0 ? ", left" : ", right").append(" operand by TMA"));
    if (splits > 1) {
      layout.append(", depth split in ").append(splits);
    }
    long partialBytes = splits == 1 ? 0 : splits * batches * m * n * sumBytes;
    var partition = new Dispatch.Partition(splits, depth, tile.lines(), partialBytes);
    Dispatch multiply =
        new Dispatch(
            tile.entry(),
            tile.blocks(batches, m, n) * splits,
            ProductTile.THREADS,
            maps,
            partition,
            layout.toString());
    if (combine == null || splits == 1) {
      return List.of(multiply);
    }
    long runs = batches * m * Math.ceilDiv(n, RUN);
    int threads = Math.clamp(Long.highestOneBit(runs / multiprocessors), WARP, ProductTile.THREADS);
    String adds = "adds " + splits + " partial sums in order";
    return List.of(
        multiply,
        new Dispatch(combine, Math.ceilDiv(runs, threads), threads, List.of(), partition, adds));
  }

  private ProductTile.Method method(long m, Predicate<TensorCoreProbe> passes) {
    ProductTile first = tiles.getFirst();
    if (tiles.size() == 1
        || (first.method() != ProductTile.Method.TENSOR_CORES && m <= first.rows())) {
      return first.method();
    }
    return probe != null && passes.test(probe)
        ? ProductTile.Method.TENSOR_CORES
        : ProductTile.Method.MULTIPLY_ADDS;
  }

  /**
   * Returns the largest tile that is not mostly empty. A wider one must also fill the device, as it
   * has far fewer blocks.
   */
  private ProductTile choose(
      ProductTile.Method method, long batches, long m, long n, int multiprocessors) {
    List<ProductTile> candidates = tiles.stream().filter(tile -> tile.method() == method).toList();
    ProductTile chosen = candidates.getFirst();
    for (ProductTile tile : candidates) {
      boolean fills = n > chosen.columns() && tile.blocks(batches, m, n) >= multiprocessors;
      if (m > 2L * chosen.rows() && (tile.columns() == chosen.columns() || fills)) {
        chosen = tile;
      }
    }
    return chosen;
  }

  private long splitDepth(ProductTile tile, long blocks, long k, int multiprocessors) {
    long least = tile.leastDepth();
    if (combine == null || blocks >= multiprocessors || k < 2 * least) {
      return k;
    }
    long wanted = Math.ceilDiv((long) SPLIT_BLOCKS * multiprocessors, blocks);
    return Math.max(1, k / wanted / least) * least;
  }

  @Override
  public void write(Encoder out) {
    out.text(title);
    Stream.of(sizes.batches, sizes.m, sizes.n, sizes.k).forEachOrdered(out::quantity);
    out.list(tiles, tile -> tile.write(out));
    out.flag(combine != null);
    if (combine != null) {
      combine.write(out);
    }
    out.flag(probe != null);
    if (probe != null) {
      probe.write(out);
    }
    out.number(sumBytes);
  }

  static ProductGrid read(Decoder in) {
    return new ProductGrid(
        in.text(),
        new Sizes(in.quantity(), in.quantity(), in.quantity(), in.quantity()),
        in.list(() -> ProductTile.read(in)),
        in.flag() ? EntryPoint.read(in) : null,
        in.flag() ? TensorCoreProbe.read(in) : null,
        in.integer());
  }
}
