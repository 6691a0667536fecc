package dev.jfuser.compile.internal.variant;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.lower.schedule.ColumnSchedule;
import dev.jfuser.compile.internal.lower.schedule.ReductionStages;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Partition;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.ToLongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Chooses a segment's variant for each launch. Safe for any number of threads. */
public final class Variants {
  private final Segment segment;
  private final Target target;
  private final List<Node> tensors;
  private final List<List<Stride>> dense;
  private final Map<String, Integer> positions = new HashMap<>();
  private final Map<List<List<Stride>>, Boolean> columnwise = new ConcurrentHashMap<>();

  /** How many results the segment's reductions have. */
  private final Poly kept;

  /** How many elements go into each of them, or how many a scatter's target has. */
  private final Poly length;

  private Variants(Segment segment, Target target) {
    this.segment = segment;
    this.target = target;
    tensors = Stream.concat(segment.inputs().stream(), segment.outputs().stream()).toList();
    dense = Collections.nCopies(tensors.size(), List.of());
    segment.symbols().forEach(name -> positions.put(name, positions.size()));
    if (reduces()) {
      Partition partition = ReductionStages.partitionOf(segment);
      kept = partition.count(false);
      length = partition.count(true);
    } else {
      kept = Poly.ONE;
      length =
          segment.schedule() == Schedule.SCATTER
              ? Poly.product(tensors.getLast().shape())
              : Poly.ONE;
    }
  }

  /** Prepares the choice, once for all launches. */
  public static Variants of(Segment segment, Target target) {
    return new Variants(segment, target);
  }

  private boolean reduces() {
    return segment.schedule() == Schedule.REDUCTION
        || segment.schedule() == Schedule.ROW_AND_COLUMN;
  }

  /**
   * Returns the variant for one launch.
   *
   * @param arguments the values of the segment's symbols
   * @param strides in elements, for each input and then each output; null stands for dense
   */
  public Variant select(long[] arguments, long @Nullable [] @Nullable [] strides) {
    ToLongFunction<String> sizes = name -> arguments[requireNonNull(positions.get(name))];
    List<List<Stride>> patterns = strides == null ? dense : patterns(sizes, strides);
    long row = length.evaluate(sizes);
    if (row == 0 || !reduces()) {
      return new Variant(patterns, row == 0 ? Variant.Loops.EMPTY : Variant.Loops.ROWS, 0);
    }
    if (columnwise.computeIfAbsent(patterns, this::prefersColumns)) {
      return new Variant(
          patterns,
          row > ColumnSchedule.MOST_ROWS ? Variant.Loops.SPLIT_COLUMNS : Variant.Loops.COLUMNS,
          0);
    }
    for (int bound : target.rowClasses()) {
      if (row <= bound) {
        return new Variant(patterns, Variant.Loops.ROWS, length.isConstant() ? (int) row : bound);
      }
    }
    boolean split =
        row > 4L * target.rowClasses().getLast()
            && kept.evaluate(sizes) < target.parallelTasks() / 4;
    return new Variant(patterns, split ? Variant.Loops.SPLIT_ROWS : Variant.Loops.ROWS, 0);
  }

  private List<List<Stride>> patterns(ToLongFunction<String> sizes, long[] @Nullable [] strides) {
    List<List<Stride>> patterns = dense;
    for (int i = 0; i < tensors.size(); i++) {
      if (strides[i] != null) {
        List<Poly> shape = tensors.get(i).shape();
        long[] extents = new long[shape.size()];
        Arrays.setAll(extents, axis -> shape.get(axis).evaluate(sizes));
        List<Stride> pattern = Stride.pattern(extents, strides[i]);
        if (!pattern.isEmpty()) {
          patterns = new ArrayList<>(patterns);
          patterns.set(i, pattern);
        }
      }
    }
    return patterns;
  }

  private boolean prefersColumns(List<List<Stride>> patterns) {
    Variant trial = new Variant(patterns, Variant.Loops.ROWS, 0);
    return new ReductionStages(new KernelBuilder(segment, trial, target)).prefersColumns();
  }
}
