package dev.jfuser.compile.internal.driver;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.executable.VariantGuards;
import dev.jfuser.compile.internal.lower.schedule.ColumnSchedule;
import dev.jfuser.compile.internal.lower.schedule.ReductionStages;
import dev.jfuser.compile.internal.lower.schedule.ScatterSchedule;
import dev.jfuser.compile.internal.lower.schedule.SortSchedule;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Partition;
import java.util.List;
import java.util.stream.Stream;

/** Finds what chooses among a segment's variants. Safe for any number of threads. */
public final class Variants {
  private final Segment segment;
  private final Target target;
  private final VariantGuards guards;

  private Variants(Segment segment, Target target) {
    this.segment = segment;
    this.target = target;
    this.guards = new VariantGuards(terms());
  }

  /** Prepares the choice, once for all launches. */
  public static Variants of(Segment segment, Target target) {
    return new Variants(segment, target);
  }

  private VariantGuards.Terms terms() {
    return switch (segment.schedule()) {
      case REDUCTION, ROW_AND_COLUMN -> {
        Partition partition = ReductionStages.partitionOf(segment);
        yield terms(VariantGuards.Rows.REDUCED, partition.count(true), partition.count(false));
      }
      case SORT -> serial(SortSchedule.length(segment));
      case SCATTER -> serial(ScatterSchedule.length(segment));
      case STRIP ->
          terms(VariantGuards.Rows.CLASSED, requireNonNull(segment.strip()).rowLength(), Poly.ONE);
      case POINTWISE, MATMUL, SCAN -> terms(VariantGuards.Rows.IGNORED, Poly.ONE, Poly.ONE);
    };
  }

  /** Only a target that keeps the axis in locals has a kernel for each class of its length. */
  private VariantGuards.Terms serial(Poly length) {
    return target.cheapRereads()
        ? terms(VariantGuards.Rows.IGNORED, Poly.ONE, Poly.ONE)
        : terms(VariantGuards.Rows.CLASSED, length, Poly.ONE);
  }

  private VariantGuards.Terms terms(VariantGuards.Rows rows, Poly length, Poly kept) {
    return new VariantGuards.Terms(
        segment.symbols(),
        Stream.concat(segment.inputs().stream(), segment.outputs().stream())
            .map(Node::shape)
            .toList(),
        rows,
        length,
        kept,
        target.rowClasses(),
        ColumnSchedule.MOST_ROWS,
        target.parallelTasks() / 4);
  }

  /** Returns the guards, which do not refer to the segment. */
  public VariantGuards guards() {
    return guards;
  }

  /** Returns whether the segment's reductions are better walked by columns, with these strides. */
  public boolean prefersColumns(List<List<Stride>> patterns) {
    Variant trial = new Variant(patterns, Variant.Loops.ROWS, 0);
    return new ReductionStages(new KernelBuilder(segment, trial, target)).prefersColumns();
  }
}
