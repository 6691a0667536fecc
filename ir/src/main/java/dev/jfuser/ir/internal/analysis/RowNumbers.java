package dev.jfuser.ir.internal.analysis;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BinaryOperator;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Follows the i64 and bool values that are made from a row's number or from the number of rows.
 * Such a value differs between a batch and a lone call, and yet exporters use it harmlessly, to
 * pick each row's own elements. It is {@code slope * row + offset}, with bounds on the offset.
 */
final class RowNumbers {
  /** Bounds with larger coefficients are dropped, so that what they bound cannot have wrapped. */
  private static final long LARGEST_COEFFICIENT = 1L << 31;

  private static final int HEAVIEST_BOUND = 24;

  /**
   * What is known of each element of a value.
   *
   * @param slope what each further row adds, which is not negative
   * @param low the offset's least value, or null if unknown; and likewise the greatest
   * @param culprit the node that made the value differ from a lone call's, or null if it does not
   * @param exact whether the offset, at least, is the same as in a lone call
   */
  record Form(
      Poly slope, @Nullable Poly low, @Nullable Poly high, @Nullable Node culprit, boolean exact) {
    static final Form PLAIN = between(null, null);

    static Form between(@Nullable Poly low, @Nullable Poly high) {
      return new Form(Poly.ZERO, low, high, null, true);
    }

    /** Returns the one value that all elements have, or null. */
    @Nullable Poly constant() {
      return slope.is(0) && low != null && low.equals(high) ? low : null;
    }
  }

  private final Poly rows;
  private final Predicate<Poly> mentionsRows;
  private final Map<Node, Form> forms = new HashMap<>();

  private final Set<Poly> positive = new HashSet<>();

  /** Takes the requirements that hold wherever a node runs. */
  RowNumbers(Poly rows, Predicate<Poly> mentionsRows, List<Requirement> requirements) {
    for (Requirement each : requirements) {
      if (each.kind() == Requirement.Kind.AT_MOST && each.left().is(1)) {
        positive.add(each.right());
      }
    }
    this.rows = rows;
    this.mentionsRows = mentionsRows;
  }

  Form of(Node node) {
    return forms.getOrDefault(node, Form.PLAIN);
  }

  /**
   * Finds the form of a node whose operands have theirs. The caller vouches for a gather's index,
   * and for all operands of a reduction, a sort or a scatter.
   */
  void visit(Node node) {
    Form form;
    try {
      boolean followed = node.type() == DataType.I64 || node.type() == DataType.BOOL;
      boolean indexes = node.op() instanceof Op.Gather || node.op() instanceof Op.Scatter;
      form = followed || indexes ? find(node) : opaque(node);
    } catch (ArithmeticException overflow) {
      form = opaque(node);
    }
    Poly constant = form.constant();
    boolean settled = constant != null && !mentionsRows.test(constant);
    forms.put(node, settled ? Form.between(constant, constant) : form);
  }

  private Form find(Node node) {
    return switch (node.op()) {
      case Op.Scalar(Literal value) -> exactly(node, Poly.of(value.bits()));
      case Op.Constant(Tensor tensor) -> constant(tensor);
      case Op.SizeValue(Poly size) -> exactly(node, size);
      case Op.Iota(Poly size) -> {
        Poly run = mentionsRows.test(size) ? size.exactQuotient(rows) : null;
        yield run == null
            ? Form.between(Poly.ZERO, size.plus(-1))
            : new Form(run, Poly.ZERO, run.plus(-1), node, true);
      }
      case Op.Slice slice -> of(source(node.operand(0), slice));
      case Op.Expand _, Op.Reshape _, Op.Permute _, Op.Window _, Op.Gather _ -> of(node.operand(0));
      case Op.Cast _ -> node.type() == DataType.I64 ? widened(node) : opaque(node);
      case Op.Unary _ ->
          node.type() == DataType.BOOL
              ? arithmetic(
                  node, BinaryOp.SUB, Form.between(Poly.ONE, Poly.ONE), of(node.operand(0)))
              : opaque(node);
      case Op.Binary(BinaryOp op) -> arithmetic(node, op, of(node.operand(0)), of(node.operand(1)));
      case Op.Where _ -> {
        Poly condition = of(node.operand(0)).constant();
        yield condition != null && condition.isConstant()
            ? of(node.operand(condition.is(0) ? 2 : 1))
            : hull(node, of(node.operand(1)), of(node.operand(2)));
      }
      case Op.Reduce reduce -> picksAnElement(node, reduce) ? of(node.operand(0)) : opaque(node);
      case Op.Scatter _ -> Form.PLAIN;
      case Op.Sort sort ->
          Form.between(Poly.ZERO, node.operand(0).shape().get(sort.axis()).plus(-1));
      case Op.Input _,
          Op.Random _,
          Op.BitCast _,
          Op.Scan _,
          Op.Matmul _,
          Op.Pad _,
          Op.Concat _,
          Op.Control _ ->
          opaque(node);
    };
  }

  private Form hull(Node node, Form a, Form b) {
    return between(node, both(a.low, b.low, this::least), both(top(a), top(b), Poly::max));
  }

  private Poly least(Poly a, Poly b) {
    return positive.contains(b.minus(a).plus(1)) ? a : a.min(b);
  }

  private boolean picksAnElement(Node node, Op.Reduce reduce) {
    Poly count = Shapes.count(node.operand(0).shape(), reduce.axes());
    return (reduce.op() == ReduceOp.MIN || reduce.op() == ReduceOp.MAX)
        && (Poly.ONE.isAtMost(count) || positive.contains(count));
  }

  private Form widened(Node cast) {
    DataType from = cast.operand(0).type();
    return from == DataType.BOOL || from == DataType.I64 ? of(cast.operand(0)) : opaque(cast);
  }

  private Form exactly(Node node, Poly value) {
    boolean counts = mentionsRows.test(value);
    return new Form(Poly.ZERO, kept(value), kept(value), counts ? node : null, !counts);
  }

  private static Form constant(Tensor tensor) {
    Interval values = IndexRanges.valuesOf(tensor);
    return Form.between(kept(Poly.of(values.min())), kept(Poly.of(values.max())));
  }

  /** Returns the part of a concatenation that the slice is, or else the whole. */
  private static Node source(Node whole, Op.Slice slice) {
    if (whole.op() instanceof Op.Concat(int axis) && axis == slice.axis() && slice.step() == 1) {
      Poly start = Poly.ZERO;
      for (Node part : whole.operands()) {
        if (start.equals(slice.start()) && part.shape().get(axis).equals(slice.size())) {
          return part;
        }
        start = start.plus(part.shape().get(axis));
      }
    }
    return whole;
  }

  /** Returns the form of a value about which nothing is known but where it came from. */
  private Form opaque(Node node) {
    return between(node, null, null);
  }

  private Form between(Node node, @Nullable Poly low, @Nullable Poly high) {
    Node culprit = culprit(node);
    return new Form(Poly.ZERO, kept(low), kept(high), culprit, culprit == null);
  }

  /** Returns what makes one of the operands differ from a lone call's, or null. */
  @Nullable Node culprit(Node node) {
    for (Node operand : node.operands()) {
      Node culprit = of(operand).culprit;
      if (culprit != null) {
        return culprit;
      }
    }
    return null;
  }

  private Form arithmetic(Node node, BinaryOp op, Form a, Form b) {
    boolean bool = node.operand(0).type() == DataType.BOOL;
    return switch (op) {
      case ADD ->
          unlessWrapping(
              new Form(
                  a.slope.plus(b.slope),
                  both(a.low, b.low, Poly::plus),
                  both(a.high, b.high, Poly::plus),
                  culprit(node),
                  a.exact && b.exact));
      case SUB ->
          unlessWrapping(
              between(node, both(a.low, top(b), Poly::minus), both(top(a), b.low, Poly::minus)));
      case MUL -> b.constant() != null ? scaled(node, a, b) : scaled(node, b, a);
      case MIN -> between(node, both(a.low, b.low, Poly::min), either(top(a), top(b), Poly::min));
      case MAX -> between(node, either(a.low, b.low, Poly::max), both(top(a), top(b), Poly::max));
      case LT -> truth(node, isAtMost(top(a), b.low, 1), isAtMost(top(b), a.low, 0));
      case LE -> truth(node, isAtMost(top(a), b.low, 0), isAtMost(top(b), a.low, 1));
      case AND -> truth(node, bool && is(a, 1) && is(b, 1), is(a, 0) || is(b, 0));
      case OR -> truth(node, bool && (is(a, 1) || is(b, 1)), is(a, 0) && is(b, 0));
      case DIV, REM, POW, ATAN2, XOR, SHL, SHR, EQ, NE -> opaque(node);
    };
  }

  private Form scaled(Node node, Form x, Form by) {
    Poly factor = by.constant();
    if (factor == null || by.culprit != null || !factor.isNonNegative()) {
      return opaque(node);
    }
    return unlessWrapping(
        new Form(
            x.slope.times(factor),
            both(x.low, factor, Poly::times),
            both(x.high, factor, Poly::times),
            x.culprit,
            x.exact));
  }

  /** A result that is unbounded on one side may wrap, and so is unbounded on both. */
  private static Form unlessWrapping(Form form) {
    return form.low != null && form.high != null
        ? form
        : new Form(form.slope, null, null, form.culprit, form.exact);
  }

  private Form truth(Node node, boolean always, boolean never) {
    Poly value = always ? Poly.ONE : never ? Poly.ZERO : null;
    return between(node, value, value);
  }

  private static boolean is(Form form, long value) {
    return Poly.of(value).equals(form.constant());
  }

  /** Returns the greatest value in the last row. */
  private @Nullable Poly top(Form form) {
    return both(form.high, form.slope.times(rows.plus(-1)), Poly::plus);
  }

  /** Returns whether both are known, and the first is at least the gap below the second. */
  static boolean isAtMost(@Nullable Poly a, @Nullable Poly b, int gap) {
    return a != null && b != null && a.plus(gap).isAtMost(b);
  }

  private static @Nullable Poly both(@Nullable Poly a, @Nullable Poly b, BinaryOperator<Poly> op) {
    return a == null || b == null ? null : kept(op.apply(a, b));
  }

  private static @Nullable Poly either(
      @Nullable Poly a, @Nullable Poly b, BinaryOperator<Poly> op) {
    return a == null ? b : b == null ? a : op.apply(a, b);
  }

  private static @Nullable Poly kept(@Nullable Poly bound) {
    if (bound == null || bound.weight() > HEAVIEST_BOUND) {
      return null;
    }
    for (Poly.Term term : bound.terms()) {
      if (term.coefficient() > LARGEST_COEFFICIENT || term.coefficient() < -LARGEST_COEFFICIENT) {
        return null;
      }
    }
    return bound;
  }
}
