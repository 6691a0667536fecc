package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import java.util.Arrays;

/** The primitives that combine many elements. Floats are rounded once, at the end. */
final class Accumulations {
  /** Running sums: exact for integers, and for floats in double with the lost part carried. */
  private static final class Sums {
    private final boolean floats;
    private final long[] whole;
    private final double[] sums;
    private final double[] lost;

    Sums(DataType type, int count) {
      floats = type.isFloat();
      whole = new long[floats ? 0 : count];
      sums = new double[floats ? count : 0];
      lost = new double[sums.length];
    }

    void add(int slot, Dense source, int position) {
      if (floats) {
        add(slot, source.getDouble(position));
      } else {
        whole[slot] += source.bits()[position];
      }
    }

    void add(int slot, double term) {
      double before = sums[slot];
      double after = before + term;
      lost[slot] +=
          Math.abs(before) >= Math.abs(term) ? (before - after) + term : (term - after) + before;
      sums[slot] = after;
    }

    void store(int slot, Dense result, int position) {
      if (floats) {
        result.set(position, Double.isFinite(sums[slot]) ? sums[slot] + lost[slot] : sums[slot]);
      } else {
        result.bits()[position] = Scalars.wrap(result.type(), whole[slot]);
      }
    }

    void storeAll(Dense result, int start) {
      for (int slot = Math.max(whole.length, sums.length) - 1; slot >= 0; slot--) {
        store(slot, result, start + slot);
      }
    }
  }

  private Accumulations() {}

  static void reduce(ReduceOp op, Dense source, Dense result) {
    long[] strides = Movements.broadcastStrides(result);
    if (op == ReduceOp.SUM) {
      Sums sums = new Sums(result.type(), result.length());
      Movements.walk(source, 0, strides, (position, slot) -> sums.add(slot, source, position));
      sums.storeAll(result, 0);
      return;
    }
    DataType wide = wide(result.type());
    long[] in = source.bits();
    long[] out = result.bits();
    Arrays.fill(out, Literal.identity(op, wide).bits());
    Movements.walk(
        source,
        0,
        strides,
        (i, slot) -> out[slot] = Scalars.apply(op.combiner(), wide, out[slot], in[i]));
    for (int i = 0; i < out.length; i++) {
      result.set(i, new Literal(wide, out[i]));
    }
  }

  static void scan(ReduceOp op, int axis, Dense source, Dense result) {
    long[] shape = source.shape();
    shape[axis] = 1;
    Dense totals = new Dense(source.type(), shape);
    if (op != ReduceOp.SUM) {
      DataType wide = wide(source.type());
      long[] running = totals.bits();
      Arrays.fill(running, Literal.identity(op, wide).bits());
      Movements.walk(
          source,
          0,
          Movements.broadcastStrides(totals),
          (i, slot) -> {
            running[slot] = Scalars.apply(op.combiner(), wide, running[slot], source.bits()[i]);
            result.set(i, new Literal(wide, running[slot]));
          });
      return;
    }
    Sums sums = new Sums(source.type(), totals.length());
    Movements.walk(
        source,
        0,
        Movements.broadcastStrides(totals),
        (position, slot) -> {
          sums.add(slot, source, position);
          sums.store(slot, result, position);
        });
  }

  static void matmul(Dense left, Dense right, Dense result) {
    int last = result.shape().length - 1;
    int rows = left.size(last - 1);
    int depth = left.size(last);
    int columns = right.size(last);
    for (int row = 0; row < result.length() / columns; row++) {
      Sums sums = new Sums(result.type(), columns);
      for (int k = 0; k < depth; k++) {
        double factor = left.getDouble(row * depth + k);
        int start = (row / rows * depth + k) * columns;
        for (int column = 0; column < columns; column++) {
          if (sums.floats) {
            sums.add(column, factor * right.getDouble(start + column));
          } else {
            sums.whole[column] += left.bits()[row * depth + k] * right.bits()[start + column];
          }
        }
      }
      sums.storeAll(result, row * columns);
    }
  }

  static void scatter(
      ScatterOp op, int axis, Dense target, Dense indices, Dense updates, Dense result) {
    if (op == ScatterOp.ADD) {
      scatterAdd(axis, target, indices, updates, result);
      return;
    }
    DataType wide = wide(result.type());
    BinaryOp combiner = op.combiner();
    long[] in = updates.bits();
    long[] out = target.bits().clone();
    Movements.lookUp(
        axis,
        target,
        indices,
        (i, at) ->
            out[at] = combiner == null ? in[i] : Scalars.apply(combiner, wide, out[at], in[i]));
    for (int i = 0; i < out.length; i++) {
      result.set(i, new Literal(wide, out[i]));
    }
  }

  private static DataType wide(DataType type) {
    return type.isFloat() ? DataType.F64 : type;
  }

  private static void scatterAdd(
      int axis, Dense target, Dense indices, Dense updates, Dense result) {
    Sums sums = new Sums(result.type(), result.length());
    for (int i = 0; i < target.length(); i++) {
      sums.add(i, target, i);
    }
    Movements.lookUp(axis, target, indices, (position, slot) -> sums.add(slot, updates, position));
    sums.storeAll(result, 0);
  }
}
