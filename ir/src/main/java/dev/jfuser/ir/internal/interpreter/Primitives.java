package dev.jfuser.ir.internal.interpreter;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Arrays;
import java.util.List;

/** What each primitive computes, in one call with its sizes and random state. */
public final class Primitives {
  private final SizeBinding.Sizes sizes;
  private final long seed;
  private final long offset;

  /** Takes the call's named sizes and random state. */
  public Primitives(SizeBinding.Sizes sizes, long seed, long offset) {
    if (offset >>> 48 != 0) {
      throw new IllegalArgumentException("the random offset " + offset + " is not below 2^48");
    }
    this.sizes = sizes;
    this.seed = seed;
    this.offset = offset;
  }

  /**
   * Returns the value of a node other than an input or a control primitive. Views, reductions,
   * scans, products and scatters take their type from the first value that is given, and not from
   * the node.
   */
  public Dense apply(Node node, List<Dense> operands) {
    try {
      return evaluate(node, operands);
    } catch (IndexOutOfBoundsException e) {
      throw node.label() == null
          ? e
          : new IndexOutOfBoundsException(
              Labels.prefixed(node.label(), String.valueOf(e.getMessage())));
    }
  }

  SizeBinding.Sizes sizes() {
    return sizes;
  }

  /** Returns the same call, where one more size is known. */
  Primitives with(String name, long value) {
    return new Primitives(sizes.with(name, value), seed, offset);
  }

  /** Returns the same call, with the seed of one iteration of a loop. */
  Primitives inIteration(long iteration) {
    return new Primitives(sizes, (seed + 1) * 0x9E3779B97F4A7C15L + iteration, offset);
  }

  private Dense evaluate(Node node, List<Dense> operands) {
    long[] shape = sizes.evaluate(node.shape());
    boolean ownType =
        node.op() instanceof Op.Source
            || node.op() instanceof Op.Elementwise
            || node.op() instanceof Op.Sort;
    DataType type = ownType ? node.type() : operands.getFirst().type();
    if (node.op() instanceof Op.Reshape) {
      return new Dense(type, shape, operands.getFirst().bits());
    }
    Dense result = new Dense(type, shape);
    if (result.length() > 0 || node.op() instanceof Op.Scatter) {
      fill(result, node.op(), operands);
    }
    return result;
  }

  private void fill(Dense result, Op op, List<Dense> operands) {
    long[] out = result.bits();
    switch (op) {
      case Op.Input _, Op.Reshape _, Op.Control _ ->
          throw new IllegalArgumentException(op + " computes nothing");
      case Op.Constant(Tensor tensor) ->
          System.arraycopy(Dense.of(tensor).bits(), 0, out, 0, out.length);
      case Op.Scalar(Literal value) -> out[0] = value.bits();
      case Op.SizeValue(Poly size) -> out[0] = size.evaluate(sizes);
      case Op.Iota _ -> Arrays.setAll(out, i -> i);
      case Op.Random random -> Philox.fill(out, seed, offset, random.ordinal());
      case Op.Unary(UnaryOp function) -> {
        long[] x = operands.getFirst().bits();
        Arrays.setAll(out, i -> Scalars.apply(function, result.type(), x[i]));
      }
      case Op.Binary(BinaryOp function) -> {
        DataType type = operands.getFirst().type();
        long[] a = operands.get(0).bits();
        long[] b = operands.get(1).bits();
        Arrays.setAll(out, i -> Scalars.apply(function, type, a[i], b[i]));
      }
      case Op.Where _ -> {
        long[] condition = operands.getFirst().bits();
        Arrays.setAll(out, i -> operands.get(condition[i] != 0 ? 1 : 2).bits()[i]);
      }
      case Op.Cast _ -> {
        for (int i = 0; i < out.length; i++) {
          result.set(i, operands.getFirst().get(i));
        }
      }
      case Op.Reduce reduce -> Accumulations.reduce(reduce.op(), operands.getFirst(), result);
      case Op.Scan(ReduceOp combine, int axis) ->
          Accumulations.scan(combine, axis, operands.getFirst(), result);
      case Op.Matmul _ -> Accumulations.matmul(operands.get(0), operands.get(1), result);
      case Op.Scatter(ScatterOp combine, int axis) ->
          Accumulations.scatter(
              combine, axis, operands.get(0), operands.get(1), operands.get(2), result);
      case Op.BitCast _ -> {
        Dense source = operands.getFirst();
        Arrays.setAll(out, i -> Scalars.bitCast(source.get(i), result.type()).bits());
      }
      case Op.Sort sort -> Sorting.sort(sort, operands.getFirst(), result);
      case Op.Window window -> Movements.window(window, operands.getFirst(), result);
      case Op.Expand _ -> Movements.expand(operands.getFirst(), result);
      case Op.Permute(List<Integer> order) -> Movements.permute(order, operands.getFirst(), result);
      case Op.Slice(int axis, Poly start, long step, _) ->
          Movements.slice(axis, start.evaluate(sizes), step, operands.getFirst(), result);
      case Op.Pad(int axis, Poly before, _, Literal value) -> {
        Arrays.fill(out, value.cast(result.type()).bits());
        Movements.place(axis, (int) before.evaluate(sizes), operands.getFirst(), result);
      }
      case Op.Concat(int axis) -> {
        int start = 0;
        for (Dense part : operands) {
          Movements.place(axis, start, part, result);
          start += part.size(axis);
        }
      }
      case Op.Gather(int axis) -> {
        long[] data = operands.getFirst().bits();
        Movements.lookUp(axis, operands.get(0), operands.get(1), (i, at) -> out[i] = data[at]);
      }
    }
  }
}
