package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Interval;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Decides, shape by shape, whether all of a kernel's indices fit in 32 bits, by pushing intervals
 * through its index arithmetic. Safe for any number of threads.
 */
public final class IndexGuard {
  // Wider parameters never give narrower indices, so a box of parameter values that is proved once
  // answers for every shape inside it with a few comparisons. The box is immutable, and racing
  // threads may each publish one: any of them is true. The count of attempts is only a budget.

  private static final Interval INT32 = Interval.of(DataType.I32);
  private static final int WIDENING_ATTEMPTS = 64;

  /** How an index is made. */
  public enum Operation {
    /** The left operand itself. */
    FIXED,
    /** The parameter whose slot is the left operand. */
    PARAMETER,
    ADD,
    SUB,
    MUL,
    DIV,
    FLOOR_DIV,
    MIN,
    MAX,
    /** {@code a - a / d * d}, which is far smaller than its parts' intervals suggest. */
    REM,
    /** The same with a division that rounds down. */
    FLOOR_MOD,
    /** Any value from 0 to below the left operand; 0 if there is none. */
    BELOW
  }

  /**
   * One index, whose operands are positions of earlier ones unless the operation says otherwise.
   */
  public record IndexStep(Operation operation, long left, int right) {}

  private final List<IndexStep> steps;
  private final int[] slots;

  private volatile Interval @Nullable [] provedBox;
  private int failedWidenings;

  /** Makes the guard of every index that a kernel computes. */
  public IndexGuard(List<IndexStep> steps) {
    this.steps = steps;
    int[] used = new int[steps.size()];
    int count = 0;
    for (IndexStep step : steps) {
      if (step.operation == Operation.PARAMETER) {
        used[count++] = (int) step.left;
      }
    }
    this.slots = Arrays.copyOf(used, count);
  }

  /** Returns the indices. */
  public List<IndexStep> steps() {
    return steps;
  }

  /** Returns whether 32 bits are proved enough, given the kernel's parameters. */
  public boolean isNarrow(long[] parameters) {
    Interval[] box = provedBox;
    if (box != null && inside(box, parameters)) {
      return true;
    }
    if (failedWidenings < WIDENING_ATTEMPTS) {
      if (remember(box, parameters)) {
        return true;
      }
      failedWidenings++;
    }
    return isNarrow(points(parameters));
  }

  /** Returns whether 32 bits are proved enough for all parameters in these intervals. */
  public boolean isNarrow(Interval[] parameters) {
    for (Interval value : evaluate(parameters)) {
      if (!INT32.contains(value)) {
        return false;
      }
    }
    return true;
  }

  /** Returns intervals of one value each. */
  public static Interval[] points(long[] parameters) {
    Interval[] points = new Interval[parameters.length];
    for (int slot = 0; slot < points.length; slot++) {
      points[slot] = Interval.of(parameters[slot]);
    }
    return points;
  }

  private boolean inside(Interval[] box, long[] parameters) {
    for (int slot : slots) {
      if (!box[slot].contains(parameters[slot])) {
        return false;
      }
    }
    return true;
  }

  /** Tries to prove a box that holds the old one and the neighbourhood of these parameters. */
  private boolean remember(Interval @Nullable [] old, long[] parameters) {
    Interval[] box = new Interval[parameters.length];
    for (int slot : slots) {
      Interval near = octave(parameters[slot]);
      box[slot] = old == null ? near : near.hull(old[slot]);
    }
    boolean proved = isNarrow(box);
    if (proved) {
      provedBox = box;
    }
    return proved;
  }

  /** Returns the values with the same sign and the same highest bit. */
  private static Interval octave(long value) {
    if (value < 0) {
      return octave(~value).not();
    }
    long lowest = Long.highestOneBit(value);
    return new Interval(lowest, Math.max(lowest, lowest - 1 + lowest));
  }

  /** Returns each index's interval, given each parameter's. */
  public Interval[] evaluate(Interval[] parameters) {
    Interval[] values = new Interval[steps.size()];
    for (int i = 0; i < values.length; i++) {
      IndexStep step = steps.get(i);
      int left = (int) step.left;
      int right = step.right;
      values[i] =
          switch (step.operation) {
            case FIXED -> Interval.of(step.left);
            case PARAMETER -> parameters[left];
            case ADD -> values[left].plus(values[right]);
            case SUB -> values[left].minus(values[right]);
            case MUL -> values[left].times(values[right]);
            case DIV -> values[left].div(values[right]);
            case FLOOR_DIV -> values[left].floorDiv(values[right]);
            case MIN -> values[left].minimum(values[right]);
            case MAX -> values[left].maximum(values[right]);
            case REM -> remainder(values[left].rem(values[right]), values[left], values[right]);
            case FLOOR_MOD ->
                remainder(values[left].floorMod(values[right]), values[left], values[right]);
            case BELOW -> new Interval(0, Math.max(values[left].max(), 1) - 1);
          };
    }
    return values;
  }

  /** With a zero divisor the product is 0, which leaves the dividend. */
  private static Interval remainder(Interval result, Interval dividend, Interval divisor) {
    return divisor.contains(0) ? result.hull(dividend) : result;
  }
}
