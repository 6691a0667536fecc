package dev.jfuser.testkit;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.interpreter.Primitives;
import java.util.List;
import java.util.stream.IntStream;

/** Finds the bounds of a node from its operands'. */
final class Propagation {
  private final Primitives primitives;

  Propagation(Primitives primitives) {
    this.primitives = primitives;
  }

  Bounds apply(Node node, List<Bounds> operands) {
    Dense value = primitives.apply(node, operands.stream().map(Bounds::value).toList());
    return switch (node.op()) {
      case Op.Sort _, Op.Control _ -> throw new UnsupportedOperationException("PENDING");
      case Op.Source _ -> Bounds.exactly(value);
      case Op.Elementwise op -> ElementBounds.of(op, operands, value);
      case Op.Gather _ -> gather(node, operands.get(0), operands.get(1), value);
      case Op.View _ ->
          new Bounds(
              value,
              primitives.apply(node, operands.stream().map(Bounds::low).toList()),
              primitives.apply(node, operands.stream().map(Bounds::high).toList()));
      case Op.Reduce _, Op.Scan _, Op.Matmul _, Op.Scatter _ ->
          new AccumulationBounds(primitives, node, operands).around(value);
    };
  }

  private Bounds gather(Node node, Bounds data, Bounds indices, Dense value) {
    Bounds result =
        new Bounds(
            value,
            primitives.apply(node, List.of(data.low(), indices.value())),
            primitives.apply(node, List.of(data.high(), indices.value())));
    IntStream.range(0, value.length())
        .filter(i -> !indices.isExact(i))
        .forEach(result::setUnbounded);
    return result;
  }
}
