package dev.jfuser.segmenter.internal.quantize;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Inlining;
import dev.jfuser.segmenter.internal.simplify.Rewriter;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * An f32 or i32 tensor that is {@code (integers - zero) * scale}, where each difference is at most
 * 255 in magnitude. The zero point and the scale have size 1 on the axes along which they do not
 * change.
 *
 * @param zero i32, or null for 0
 * @param scale null for 1
 */
record Quantized(Node integers, @Nullable Node zero, @Nullable Node scale) {
  static final long GREATEST_MAGNITUDE = 255;

  /** Views are inlined, so a chain that matters is short. */
  private static final int MOST_VIEWS = 24;

  /** The integer that stands for a padding of minus infinity. */
  static final Literal ABSENT = Literal.identity(ReduceOp.MAX, DataType.I32);

  /**
   * Returns a node in this form, or null if it is not views of a dequantisation.
   *
   * @param forMaximum whether the views pad with minus infinity, and not with 0
   */
  static @Nullable Quantized of(Node node, boolean forMaximum, Rewriter rewriter) {
    Deque<Node> views = new ArrayDeque<>();
    Node below = node;
    while (Inlining.isIndexing(below) && views.size() < MOST_VIEWS) {
      views.push(below);
      below = below.operand(0);
    }
    Quantized found =
        switch (node.type()) {
          case F32 -> scaled(below, rewriter);
          case I32 -> unscaled(below, rewriter);
          case BOOL, I8, U8, I64, F16, BF16, F64 -> null;
        };
    while (found != null && !views.isEmpty()) {
      found = found.through(views.pop(), forMaximum, rewriter);
    }
    return found;
  }

  private static @Nullable Quantized scaled(Node node, Rewriter rewriter) {
    if (!node.is(BinaryOp.MUL)) {
      return unscaled(node, rewriter);
    }
    for (int side = 0; side < 2; side++) {
      Node factor = node.operand(1 - side);
      Quantized found =
          factor.op() instanceof Op.Expand ? unscaled(node.operand(side), rewriter) : null;
      if (found != null) {
        return new Quantized(found.integers, found.zero, factor.operand(0));
      }
    }
    return null;
  }

  /** The zero point may be subtracted before the conversion to floats, or after it. */
  private static @Nullable Quantized unscaled(Node node, Rewriter rewriter) {
    Node whole = widened(node);
    if (isByte(whole)) {
      return new Quantized(whole, null, null);
    }
    if (!whole.is(BinaryOp.SUB)) {
      return null;
    }
    Node integers = widened(whole.operand(0));
    Node zero = whole.operand(1);
    if (!isByte(integers) || !(zero.op() instanceof Op.Expand) || !fits(zero, integers.type())) {
      return null;
    }
    return new Quantized(integers, rewriter.add(new Op.Cast(DataType.I32), zero.operand(0)), null);
  }

  private static boolean fits(Node zero, DataType type) {
    Literal number = zero.uniformValue();
    if (number != null) {
      return number.cast(type).asDouble() == number.asDouble();
    }
    Node below = zero;
    while (below.op() instanceof Op.Expand || below.op() instanceof Op.Reshape) {
      below = below.operand(0);
    }
    return widened(below).type() == type;
  }

  /** Returns what a node converts to i32 or f32 without loss, or else the node. */
  private static Node widened(Node node) {
    Node below = node;
    while (below.op() instanceof Op.Cast
        && (below.type() == DataType.F32 || below.type() == DataType.I32)
        && below.operand(0).type().isInteger()) {
      below = below.operand(0);
    }
    return below;
  }

  private @Nullable Quantized through(Node view, boolean forMaximum, Rewriter rewriter) {
    Node movedZero = zero == null ? null : Broadcasts.through(view, zero, rewriter);
    Node movedScale = scale == null ? null : Broadcasts.through(view, scale, rewriter);
    if (movedScale == null && scale != null) {
      return null;
    }
    if (!(view.op() instanceof Op.Pad pad)) {
      return movedZero == null && zero != null
          ? new Quantized(rewriter.add(view.op(), centred(rewriter)), null, movedScale)
          : new Quantized(rewriter.add(view.op(), integers), movedZero, movedScale);
    }
    if (pad.value().asDouble() != (forMaximum ? Double.NEGATIVE_INFINITY : 0)) {
      return null;
    }
    Literal origin = zero == null ? Literal.of(DataType.I32, 0L) : zero.uniformValue();
    if (origin == null) {
      Literal value = forMaximum ? ABSENT : Literal.of(DataType.I32, 0L);
      return new Quantized(padded(centred(rewriter), pad, value, rewriter), null, movedScale);
    }
    Node padded =
        forMaximum
            ? padded(wide(rewriter), pad, ABSENT, rewriter)
            : padded(integers, pad, origin.cast(integers.type()), rewriter);
    List<Poly> ones = Shapes.ones(view.rank());
    return new Quantized(padded, zero == null ? null : rewriter.full(origin, ones), movedScale);
  }

  private static Node padded(Node node, Op.Pad pad, Literal value, Rewriter rewriter) {
    return rewriter.add(new Op.Pad(pad.axis(), pad.before(), pad.after(), value), node);
  }

  /** Returns the integers as i32. */
  Node wide(Rewriter rewriter) {
    return rewriter.add(new Op.Cast(DataType.I32), integers);
  }

  /** Returns the integers less the zero point, as i32. */
  Node centred(Rewriter rewriter) {
    return Broadcasts.apply(BinaryOp.SUB, wide(rewriter), zero, rewriter);
  }

  static boolean isByte(Node node) {
    return node.type() == DataType.I8 || node.type() == DataType.U8;
  }
}
