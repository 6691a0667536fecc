package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.BiFunction;
import java.util.function.Supplier;

/**
 * Random branches, loops and sizes from data. Inputs decide what runs, so that it is certain, and
 * each step's result has its operand's shape or a smaller one that the inputs' sizes describe.
 */
final class ControlSteps {
  private final Draft draft;
  private final SplittableRandom random;
  private final Fusion fusion;

  /** What decides: a bool, and an i64 from 0 to 3. */
  private final Value flag;

  private final Value count;

  ControlSteps(Draft draft) {
    this.draft = draft;
    this.random = draft.random;
    this.fusion = draft.fusion;
    Value drawn = draft.indices(4, List.of()).cast(I64);
    flag = drawn.lt(0);
    count = drawn.and(3);
  }

  Value apply(Value operand, int axis) {
    Value x = operand.type() == BOOL ? operand.cast(I32) : operand;
    Value mask = draft.indices(1, List.of(Size.of(draft.size(x, axis))));
    return switch (random.nextInt(7)) {
      case 0, 1 -> nested(x, x, 0);
      case 2 -> {
        Supplier<List<Value>> longer = () -> List.of(x.concat(axis, plain(x, x)));
        Supplier<List<Value>> shorter = () -> List.of(x.slice(axis, 1, Long.MAX_VALUE));
        yield fusion.branch(condition(x), longer, shorter).getFirst().sum(Axes.keep(axis));
      }
      case 3 -> {
        Value first = x.slice(axis, 0, 1);
        yield loop(x, (_, h) -> Iteration.carrying(h.concat(axis, first)))
            .getFirst()
            .max(Axes.keep(axis));
      }
      case 4 -> {
        boolean stops = draft.oneIn(2);
        yield loop(
                x,
                (step, h) -> {
                  Iteration next = Iteration.carrying(nested(h, x, 1)).stacking(h);
                  return stops ? next.continuingIf(step.lt(count)) : next;
                })
            .getLast()
            .sum(0);
      }
      case 5 -> plain(x.compress(axis, mask), count.cast(x.type())).sum(Axes.keep(axis));
      default -> {
        Size length = count.minimum(fusion.valueOf(x.size(axis))).asSize();
        yield x.narrow(axis, 0, length).pad(axis, 0, x.size(axis).minus(length), 1);
      }
    };
  }

  /** Returns a value of the type and shape of both. */
  private Value nested(Value x, Value outer, int depth) {
    if (depth > 0 && (depth == 3 || !draft.oneIn(3))) {
      return plain(x, outer);
    }
    if (draft.oneIn(2)) {
      return loop(x, (_, h) -> Iteration.carrying(nested(h, outer, depth + 1))).getFirst();
    }
    Supplier<List<Value>> side = () -> List.of(nested(x, outer, depth + 1));
    return fusion.branch(condition(x), side, side).getFirst();
  }

  private List<Value> loop(Value initial, BiFunction<Value, Value, Iteration> body) {
    Object trips = draft.oneIn(2) ? count : draft.oneIn(2) ? initial.size(0).min(3) : 2;
    return fusion.loop(
        trips, List.of(initial), (step, carried) -> body.apply(step, carried.getFirst()));
  }

  private Value condition(Value x) {
    return draft.oneIn(3) ? fusion.valueOf(x.size(0)).lt(4) : draft.oneIn(2) ? flag : count.eq(1);
  }

  private Value plain(Value x, Value outer) {
    return switch (random.nextInt(7)) {
      case 0 -> x;
      case 1 -> x.add(outer);
      case 2 -> x.flip(0).sub(outer);
      case 3 -> x.sub(x.sum(Axes.keep(-1))).cast(x.type());
      case 4 -> x.add(count.cast(x.type()));
      case 5 -> x.add(fusion.randomBits(x.shape()).and(3).cast(x.type()));
      default -> x.type().isFloat() ? x.mul(outer).tanh() : x.xor(5);
    };
  }
}
