package dev.jfuser.ir;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.compose.ControlFlow;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What one iteration of a {@linkplain Fusion#loop loop} gives. Immutable, and usable only as the
 * result of the body that made it.
 */
public final class Iteration {
  private final List<Value> carried;
  private final List<Value> stacked;
  private final @Nullable Value proceed;

  private Iteration(List<Value> carried, List<Value> stacked, @Nullable Value proceed) {
    this.carried = carried;
    this.stacked = stacked;
    this.proceed = proceed;
  }

  /** Returns an iteration that hands these values on, with the types and ranks that it took. */
  public static Iteration carrying(Value... values) {
    return new Iteration(List.of(values), List.of(), null);
  }

  /**
   * Returns this with further values that the loop collects along a new first axis. Each must have
   * the same shape in every iteration.
   */
  public Iteration stacking(Value... values) {
    return new Iteration(
        carried, Stream.concat(stacked.stream(), Stream.of(values)).toList(), proceed);
  }

  /**
   * Returns this with a condition, in place of any that it had: a bool of one element. Where that
   * is false, this iteration is the last.
   */
  public Iteration continuingIf(Value condition) {
    return new Iteration(carried, stacked, requireNonNull(condition, "condition"));
  }

  ControlFlow.Iteration nodesIn(Fusion fusion) {
    return new ControlFlow.Iteration(
        carried.stream().map(fusion::nodeOf).toList(),
        stacked.stream().map(fusion::nodeOf).toList(),
        proceed == null ? null : fusion.nodeOf(proceed));
  }
}
