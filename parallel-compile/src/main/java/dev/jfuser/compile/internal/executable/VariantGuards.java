package dev.jfuser.compile.internal.executable;

import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Chooses a segment's variant from a launch's sizes and strides. Immutable. */
public final class VariantGuards {
  /** What a schedule makes of the length of its rows. */
  public enum Rows {
    /** Only whether it is 0. */
    IGNORED,
    /** Also its class. */
    CLASSED,
    /** Also whether to walk columns instead, and whether to split. */
    REDUCED
  }

  /**
   * What the choice depends on.
   *
   * @param shapes of the segment's inputs, then of its outputs
   * @param length how many elements go into each result of a reduction, or lie along the axis of a
   *     sort or of a scatter's updates
   * @param kept how many results a reduction has
   * @param rowClasses as the target's
   * @param mostColumnRows a longer column is split
   * @param fewestWholeRows fewer rows than this are split if they are very long
   */
  public record Terms(
      List<String> symbols,
      List<List<Poly>> shapes,
      Rows rows,
      Poly length,
      Poly kept,
      List<Integer> rowClasses,
      long mostColumnRows,
      long fewestWholeRows) {}

  private final Terms terms;
  private final SizeProgram program;
  private final int[][] shapes;
  private final int length;
  private final int kept;
  private final List<List<Stride>> dense;

  /** Prepares the choice, once for all launches. */
  public VariantGuards(Terms terms) {
    this.terms = terms;
    SizeProgram.Builder sizes = new SizeProgram.Builder(terms.symbols());
    this.shapes = new int[terms.shapes().size()][];
    for (int i = 0; i < shapes.length; i++) {
      shapes[i] = sizes.registers(terms.shapes().get(i));
    }
    this.length = sizes.register(terms.length());
    this.kept = sizes.register(terms.kept());
    this.program = sizes.build();
    this.dense = Collections.nCopies(shapes.length, List.of());
  }

  /** Returns what the choice depends on. */
  public Terms terms() {
    return terms;
  }

  /** Returns the patterns of dense tensors. */
  public List<List<Stride>> dense() {
    return dense;
  }

  /**
   * Returns the variant for one launch.
   *
   * @param arguments the values of the segment's symbols
   * @param strides in elements, for each input and then each output; null stands for dense
   * @param columnwise says whether a reduction with these patterns is walked by columns
   */
  public Variant select(
      long[] arguments,
      long @Nullable [] @Nullable [] strides,
      Predicate<List<List<Stride>>> columnwise) {
    long[] sizes = program.evaluate(arguments);
    List<List<Stride>> patterns = strides == null ? dense : patterns(sizes, strides);
    return select(patterns, sizes[length], sizes[kept], columnwise);
  }

  private Variant select(
      List<List<Stride>> patterns,
      long row,
      long results,
      Predicate<List<List<Stride>>> columnwise) {
    if (row == 0 || terms.rows() == Rows.IGNORED) {
      return new Variant(patterns, row == 0 ? Variant.Loops.EMPTY : Variant.Loops.ROWS, 0);
    }
    boolean reduced = terms.rows() == Rows.REDUCED;
    if (reduced && columnwise.test(patterns)) {
      boolean split = row > terms.mostColumnRows();
      return new Variant(patterns, split ? Variant.Loops.SPLIT_COLUMNS : Variant.Loops.COLUMNS, 0);
    }
    for (int bound : terms.rowClasses()) {
      if (row <= bound) {
        int capacity = terms.length().isConstant() ? (int) row : bound;
        return new Variant(patterns, Variant.Loops.ROWS, capacity);
      }
    }
    boolean split = reduced && row > longestWholeRow() && results < terms.fewestWholeRows();
    return new Variant(patterns, split ? Variant.Loops.SPLIT_ROWS : Variant.Loops.ROWS, 0);
  }

  private long longestWholeRow() {
    return 4L * terms.rowClasses().getLast();
  }

  /** Returns every variant that these patterns can need, given a range for each expression. */
  public Set<Variant> reachable(
      List<List<Stride>> patterns,
      Function<Poly, Interval> range,
      Predicate<List<List<Stride>>> columnwise) {
    Interval rows = range.apply(terms.length());
    Interval results = range.apply(terms.kept());
    // The choice only changes just past one of these lengths.
    List<Long> thresholds = new ArrayList<>(List.of(-1L, 0L, terms.mostColumnRows()));
    terms.rowClasses().forEach(bound -> thresholds.add((long) bound));
    thresholds.add(longestWholeRow());
    Set<Variant> variants = new LinkedHashSet<>();
    for (long threshold : thresholds) {
      long row = Math.max(0, Math.clamp(threshold + 1, rows.min(), rows.max()));
      variants.add(select(patterns, row, results.min(), columnwise));
      variants.add(select(patterns, row, results.max(), columnwise));
    }
    return variants;
  }

  private List<List<Stride>> patterns(long[] sizes, long[] @Nullable [] strides) {
    List<List<Stride>> patterns = new ArrayList<>(dense);
    for (int i = 0; i < shapes.length; i++) {
      if (strides[i] != null) {
        patterns.set(i, Stride.pattern(SizeProgram.read(sizes, shapes[i]), strides[i]));
      }
    }
    return patterns;
  }
}
