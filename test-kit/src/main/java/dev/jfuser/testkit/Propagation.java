package dev.jfuser.testkit;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.interpreter.Evaluation;
import dev.jfuser.ir.internal.interpreter.Primitives;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** Finds the bounds of a node from its operands'. */
final class Propagation implements Evaluation.Domain<Bounds> {
  private boolean decided = true;

  /** Returns whether every correct implementation takes the interpreter's branches and sizes. */
  boolean isDecided() {
    return decided;
  }

  @Override
  public Bounds apply(Primitives primitives, Node node, List<Bounds> operands) {
    Dense value = primitives.apply(node, operands.stream().map(Bounds::value).toList());
    return switch (node.op()) {
      case Op.Control _ -> throw new IllegalArgumentException(node + " computes nothing");
      case Op.Source _ -> Bounds.exactly(value);
      case Op.Elementwise op -> ElementBounds.of(op, operands, value);
      case Op.Sort sort -> SortBounds.of(sort, operands.getFirst(), value);
      case Op.Gather _ -> {
        Bounds result = moved(primitives, node, operands, value);
        IntStream.range(0, value.length())
            .filter(i -> !operands.get(1).isExact(i))
            .forEach(result::setUnbounded);
        yield result;
      }
      case Op.View _ -> moved(primitives, node, operands, value);
      case Op.Scatter scatter when scatter.op() == ScatterOp.SET -> {
        Bounds result = moved(primitives, node, operands, value);
        if (!operands.get(1).isExact()) {
          IntStream.range(0, value.length()).forEach(result::setUnbounded);
        }
        yield result;
      }
      case Op.Reduce _, Op.Scan _, Op.Matmul _, Op.Scatter _ ->
          new AccumulationBounds(primitives, node, operands).around(value);
    };
  }

  /** Moves both ends of each interval as the primitive moves the elements. */
  private static Bounds moved(
      Primitives primitives, Node node, List<Bounds> operands, Dense value) {
    List<Dense> lows = new ArrayList<>(operands.stream().map(Bounds::low).toList());
    List<Dense> highs = new ArrayList<>(operands.stream().map(Bounds::high).toList());
    if (node.op() instanceof Op.Gather || node.op() instanceof Op.Scatter) {
      lows.set(1, operands.get(1).value());
      highs.set(1, operands.get(1).value());
    }
    return new Bounds(value, primitives.apply(node, lows), primitives.apply(node, highs));
  }

  @Override
  public Bounds of(Dense elements) {
    return Bounds.exactly(elements);
  }

  @Override
  public long[] shape(Bounds value) {
    return value.value().shape();
  }

  @Override
  public long read(Bounds value) {
    decided &= value.isExact();
    return value.value().get(0).bits();
  }

  @Override
  public Bounds stack(List<Bounds> parts, DataType type, long[] shape) {
    return new Bounds(
        Dense.stack(parts.stream().map(Bounds::value).toList(), type, shape),
        Dense.stack(parts.stream().map(Bounds::low).toList(), type, shape),
        Dense.stack(parts.stream().map(Bounds::high).toList(), type, shape));
  }
}
