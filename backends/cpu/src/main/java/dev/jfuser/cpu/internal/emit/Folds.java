package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import java.util.List;
import java.util.function.BinaryOperator;

/**
 * The running totals of a loop's folds.
 *
 * <p>Each has a ring of slots, one for each lane of a whole step, and successive iterations go to
 * successive slots. So the vectors of a tail do not wait for each other, and the order of a fold
 * depends on the extent alone.
 */
final class Folds {
  private final Frame frame;
  private final VectorArithmetic arithmetic;
  private final List<Stmt.Fold> folds;
  private final List<Variable> totals;

  /** Starts every slot at the identity. */
  Folds(Frame frame, List<Stmt.Fold> folds, int width, int parts) {
    this.frame = frame;
    this.arithmetic = new VectorArithmetic(frame.isa());
    this.folds = folds;
    LlvmBuilder code = frame.code();
    LaneGroup slots = new LaneGroup(code.constant(0), width, parts);
    this.totals =
        folds.stream()
            .map(fold -> Literal.identity(fold.op(), fold.result().type()))
            .map(identity -> code.variable(slots.spread(Representations.constant(code, identity))))
            .toList();
  }

  /** Takes in the values of a whole step, or of one vector, which turns the ring by a vector. */
  void add(LaneGroup lanes) {
    LlvmValue mask = lanes.mask();
    for (int i = 0; i < folds.size(); i++) {
      LlvmValue ring = totals.get(i).get();
      LlvmValue front = LlvmValue.bundle(lanes.parts(), ring::part);
      // With the total second, a test for NaN is not in the chain from one iteration to the next.
      LlvmValue all = combine(folds.get(i), frame.value(folds.get(i).value()), front);
      LlvmValue next = mask == null ? all : mask.select(all, front);
      int kept = ring.partCount() - lanes.parts();
      totals
          .get(i)
          .set(
              LlvmValue.bundle(
                  ring.partCount(),
                  part -> part < kept ? ring.part(part + lanes.parts()) : next.part(part - kept)));
    }
  }

  /** Assigns the results. */
  void finish() {
    for (int i = 0; i < folds.size(); i++) {
      frame.bind(folds.get(i).result(), result(folds.get(i), totals.get(i).get()));
    }
  }

  /** The least and the greatest are found with one test for NaN, and not one at each step. */
  private LlvmValue result(Stmt.Fold fold, LlvmValue ring) {
    if (ring.element().isFloat() && (fold.op() == ReduceOp.MIN || fold.op() == ReduceOp.MAX)) {
      LlvmValue extreme = halve(ring, fold.op() == ReduceOp.MIN ? LlvmValue::min : LlvmValue::max);
      return ring.isNan().any().select(ring.constant(Double.NaN), extreme);
    }
    return halve(ring, (a, b) -> combine(fold, a, b));
  }

  /**
   * Combines the ring's two halves again and again, so slots that were never reached do not count.
   */
  private static LlvmValue halve(LlvmValue ring, BinaryOperator<LlvmValue> merge) {
    LlvmValue total = ring;
    while (total.partCount() > 1) {
      LlvmValue whole = total;
      int half = whole.partCount() / 2;
      total =
          merge.apply(
              LlvmValue.bundle(half, whole::part),
              LlvmValue.bundle(half, i -> whole.part(half + i)));
    }
    for (int distance = ring.lanes() / 2; distance > 0; distance /= 2) {
      int flipped = distance;
      total = merge.apply(total, total.shuffle(ring.lanes(), lane -> lane ^ flipped));
    }
    return total.first();
  }

  private LlvmValue combine(Stmt.Fold fold, LlvmValue a, LlvmValue b) {
    return arithmetic.binary(fold.op().combiner(), fold.result().type(), a, b);
  }
}
