package dev.jfuser.compile.internal.lower.term;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Gives a node's element as a term, by pulling its index down through the views to the tensors. So
 * a view costs index arithmetic and never a copy.
 */
public final class Evaluator {
  private record Key(Node node, Poly position, List<Term> conditions) {}

  private final KernelBuilder kernel;
  private final IndexAlgebra algebra;
  private final Terms terms;
  private final Map<Node, Term> pinned = new HashMap<>();
  private final Map<Key, Term> known = new HashMap<>();

  public Evaluator(KernelBuilder kernel, IndexAlgebra algebra, Terms terms) {
    this.kernel = kernel;
    this.algebra = algebra;
    this.terms = terms;
  }

  /** Fixes a node's term. The segmenter has proved that it is read at the loops' position alone. */
  public void pin(Node node, Term term) {
    pinned.put(node, term);
  }

  /** Returns the element at a row-major position. */
  public Term at(Node node, Poly position) {
    return at(node, Index.at(node.shape(), position, algebra), List.of());
  }

  /** Returns an element. The index is within the shape only where all the conditions hold. */
  public Term at(Node node, Index index, List<Term> conditions) {
    Key key = new Key(node, index.position(), conditions);
    Term term = pinned.containsKey(node) ? pinned.get(node) : known.get(key);
    if (term == null) {
      StridedBuffer memory = kernel.stored(node);
      if (memory == null) {
        term = compute(node, index, conditions);
      } else {
        Poly offset = memory.offset(index);
        term = terms.load(memory.buffer(), offset, guard(conditions, algebra.variables(offset)));
      }
      known.put(key, term);
    }
    return term;
  }

  /**
   * Joins the conditions that bear on something with these variables. One that shares none with it
   * is about an axis along which it is broadcast, so it is in bounds either way.
   */
  private Term guard(List<Term> conditions, long variables) {
    Term guard = terms.bool(true);
    for (Term condition : conditions) {
      if (condition.variables() == 0 || (condition.variables() & variables) != 0) {
        guard = terms.and(guard, condition);
      }
    }
    return guard;
  }

  private Term compute(Node node, Index index, List<Term> conditions) {
    return switch (node.op()) {
      case Op.Scalar op -> terms.constant(op.value());
      case Op.SizeValue op -> terms.indexValue(op.size());
      case Op.Iota _ -> terms.indexValue(index.at(0));
      case Op.Random op ->
          terms.random(Poly.symbol(kernel.segment.symbols().get(op.ordinal())), index.position());
      case Op.Unary op -> terms.unary(op.op(), at(node.operand(0), index, conditions));
      case Op.Binary op ->
          terms.binary(
              op.op(),
              at(node.operand(0), index, conditions),
              at(node.operand(1), index, conditions));
      case Op.Where _ ->
          terms.select(
              at(node.operand(0), index, conditions),
              at(node.operand(1), index, conditions),
              at(node.operand(2), index, conditions));
      case Op.Cast op -> terms.cast(op.type(), at(node.operand(0), index, conditions));
      case Op.BitCast op -> terms.bitCast(op.type(), at(node.operand(0), index, conditions));
      case Op.View view -> view(view, node, index, conditions);
      case Op.Input _,
          Op.Constant _,
          Op.Reduce _,
          Op.Scan _,
          Op.Sort _,
          Op.Control _,
          Op.Matmul _,
          Op.Scatter _ ->
          throw new IllegalStateException(
              "the schedule did not supply " + node.name() + " in " + kernel.segment);
    };
  }

  private Term view(Op.View view, Node node, Index index, List<Term> conditions) {
    Node operand = node.operand(0);
    List<Poly> shape = operand.shape();
    return switch (view) {
      case Op.Expand _ -> at(operand, new Index(shape, index.coordinates()), conditions);
      case Op.Reshape _ -> at(operand, index.reshaped(shape, algebra), conditions);
      case Op.Permute op -> {
        List<Poly> coordinates = new ArrayList<>(index.coordinates());
        for (int axis = 0; axis < shape.size(); axis++) {
          coordinates.set(op.order().get(axis), index.at(axis));
        }
        yield at(operand, new Index(shape, coordinates), conditions);
      }
      case Op.Slice op ->
          at(
              operand,
              index.with(
                  shape, op.axis(), op.start().plus(stepped(node, index, op.axis(), op.step()))),
              conditions);
      case Op.Window op -> {
        List<Poly> coordinates = new ArrayList<>(index.coordinates());
        coordinates.remove(op.axis() + 1);
        coordinates.set(
            op.axis(),
            stepped(node, index, op.axis(), op.stride())
                .plus(stepped(node, index, op.axis() + 1, op.dilation())));
        yield at(operand, new Index(shape, coordinates), conditions);
      }
      case Op.Pad op ->
          requireNonNull(
              piece(
                  operand,
                  op.axis(),
                  op.before(),
                  op.after().is(0),
                  index,
                  conditions,
                  terms.constant(op.value())));
      case Op.Concat op -> {
        Term result = null;
        Poly start = Poly.ZERO;
        for (int i = 0; i < node.operands().size(); i++) {
          result =
              piece(
                  node.operand(i),
                  op.axis(),
                  start,
                  i == node.operands().size() - 1,
                  index,
                  conditions,
                  result);
          start = start.plus(node.operand(i).shape().get(op.axis()));
        }
        yield result != null ? result : terms.constant(Literal.of(node.type(), 0L));
      }
      case Op.Gather op -> {
        Lookup lookup = lookup(node, op.axis(), index, conditions);
        yield lookup.checked.apply(at(operand, lookup.index, with(conditions, lookup.inRange)));
      }
    };
  }

  private Poly stepped(Node view, Index index, int axis, long step) {
    return algebra.stepped(
        index.at(axis), view.shape().get(axis), step, Poly.product(view.operand(0).shape()));
  }

  /**
   * Returns the element of a piece that begins at {@code start}, or the other where it is outside.
   */
  private @Nullable Term piece(
      Node piece,
      int axis,
      Poly start,
      boolean last,
      Index index,
      List<Term> conditions,
      @Nullable Term other) {
    Poly coordinate = index.at(axis);
    Term begun = start.is(0) ? terms.bool(true) : terms.less(start.plus(-1), coordinate);
    Term inside =
        last
            ? begun
            : terms.and(begun, terms.less(coordinate, start.plus(piece.shape().get(axis))));
    if (inside.equals(terms.bool(false))) {
      return other;
    }
    Term element =
        at(
            piece,
            index.with(piece.shape(), axis, coordinate.minus(start)),
            with(conditions, inside));
    return other == null ? element : terms.select(inside, element, other);
  }

  private List<Term> with(List<Term> conditions, Term condition) {
    return condition.equals(terms.bool(true))
        ? conditions
        : Stream.concat(conditions.stream(), Stream.of(condition)).toList();
  }

  /**
   * Where a gather reads, or a scatter writes.
   *
   * @param wanted the i64 along the axis, whatever its range
   * @param checked returns a value whose use reports an index that is asked for and out of range
   */
  public record Lookup(Index index, Term wanted, Term inRange, UnaryOperator<Term> checked) {}

  /** Looks up an element of the indices of a gather or a scatter. */
  public Lookup lookup(Node node, int axis, Index index, List<Term> conditions) {
    List<Poly> data = node.operand(0).shape();
    Term wanted = at(node.operand(1), index, conditions);
    Term limit = terms.indexValue(data.get(axis));
    // With the sign bits flipped, one comparison refuses negative indices too.
    Term sign = terms.constant(Literal.of(DataType.I64, Long.MIN_VALUE));
    Term inRange =
        terms.binary(
            BinaryOp.LT,
            terms.binary(BinaryOp.XOR, wanted, sign),
            terms.binary(BinaryOp.XOR, limit, sign));
    Term asked = guard(conditions, -1);
    Term allowed =
        asked.equals(terms.bool(true))
            ? inRange
            : terms.binary(BinaryOp.OR, terms.unary(UnaryOp.NOT, asked), inRange);
    int number = kernel.numberOf(node);
    return new Lookup(
        index.gathered(data, axis, terms.position(wanted, data.get(axis))),
        wanted,
        inRange,
        value -> terms.checked(value, allowed, wanted, limit, number));
  }
}
