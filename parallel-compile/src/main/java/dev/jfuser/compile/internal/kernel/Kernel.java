package dev.jfuser.compile.internal.kernel;

import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One segment as loops, loads and stores. Immutable.
 *
 * <p>Its stages run one after another. Code is in single-assignment form: common subexpressions are
 * shared, and each value stands in the outermost loop that can hold it.
 *
 * @param schedule the schedule's name, for people
 * @param buffers the segment's inputs, then its outputs, then any others
 * @param symbols the names in {@code parameters}, in the order in which a caller gives their values
 * @param parameters what the host computes once per shape; see {@link Quantity.Parameter}
 * @param inPlace the pairs whose output may be the very memory of the input, with equal strides
 * @param strips which stages may run a strip of rows at a time, or null
 */
public record Kernel(
    String schedule,
    List<Buffer> buffers,
    List<String> symbols,
    List<Poly> parameters,
    List<Stage> stages,
    Set<Alias> inPlace,
    IndexWidth indexWidth,
    @Nullable Strips strips) {

  /** Makes a kernel whose stages each run whole. */
  public Kernel(
      String schedule,
      List<Buffer> buffers,
      List<String> symbols,
      List<Poly> parameters,
      List<Stage> stages,
      Set<Alias> inPlace,
      IndexWidth indexWidth) {
    this(schedule, buffers, symbols, parameters, stages, inPlace, indexWidth, null);
  }

  /** An input and an output, each counted among the segment's own. */
  public record Alias(int input, int output) {}

  /** Returns the same kernel with indices of another width. */
  public Kernel withIndexWidth(IndexWidth width) {
    return new Kernel(schedule, buffers, symbols, parameters, stages, inPlace, width, strips);
  }

  /** Returns the same kernel, with the stages that may run in strips. */
  public Kernel withStrips(@Nullable Strips known) {
    return new Kernel(schedule, buffers, symbols, parameters, stages, inPlace, indexWidth, known);
  }
}
