package dev.jfuser.ir.internal.gradient;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ScatterOp;
import java.util.List;
import java.util.stream.Stream;

/** The derivatives of one scatter. */
record ScatterRules(Op.Scatter op, Value target, Value indices, Value updates) {
  /** Returns the gradient of the target or of the updates, given the result and its gradient. */
  Value share(boolean ofTarget, Value y, Value g) {
    Fusion fusion = g.fusion();
    return switch (op.op()) {
      case ADD -> ofTarget ? g : gather(g);
      case SET -> {
        if (ofTarget) {
          yield scatter(ScatterOp.SET, g, fusion.full(g.type(), 0, indices.shape()));
        }
        Size count = indices.shape().stream().reduce(Size.of(1), Size::times);
        Value ordinals = fusion.iota(count).reshape(indices.shape());
        Value last = scatter(ScatterOp.SET, fusion.full(DataType.I64, 0, target.shape()), ordinals);
        yield gather(last).eq(ordinals).where(gather(g), 0);
      }
      case MIN, MAX -> {
        Value inTarget = AccumulationRules.isExtreme(target, y);
        Value inUpdates = AccumulationRules.isExtreme(updates, gather(y));
        Value each =
            g.div(scatter(ScatterOp.ADD, inTarget.cast(g.type()), inUpdates.cast(g.type())));
        yield ofTarget ? inTarget.where(each, 0) : inUpdates.where(gather(each), 0);
      }
      case MUL -> {
        var a = AccumulationRules.Factors.of(target);
        var b = AccumulationRules.Factors.of(updates);
        Value zeroCount = scatter(ScatterOp.ADD, a.zeroCount(), b.zeroCount());
        Value zeros = scatter(ScatterOp.ADD, a.zeros(), b.zeros());
        Value others = scatter(ScatterOp.MUL, a.others(), b.others());
        yield ofTarget
            ? a.share(new AccumulationRules.Factors(zeroCount, zeros, others), g)
            : b.share(
                new AccumulationRules.Factors(gather(zeroCount), gather(zeros), gather(others)),
                gather(g));
      }
    };
  }

  private Value gather(Value data) {
    return add(new Op.Gather(op.axis()), data, indices);
  }

  private Value scatter(ScatterOp combine, Value into, Value what) {
    return add(new Op.Scatter(combine, op.axis()), into, indices, what);
  }

  private Value add(Op primitive, Value... operands) {
    Fusion fusion = target.fusion();
    List<Node> nodes = Stream.of(operands).map(Internals::node).toList();
    return Internals.value(fusion, Internals.graph(fusion).add(primitive, nodes));
  }
}
