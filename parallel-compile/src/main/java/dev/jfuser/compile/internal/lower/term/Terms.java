package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.interpreter.Scalars;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Makes terms, once each, in the forms that the kernel IR allows. */
public final class Terms {
  private final IndexAlgebra algebra;
  private final Graph graph;
  private final List<Term> positions = new ArrayList<>();
  private final Map<Boolean, Term> bools = new HashMap<>();
  private final Map<Term.Form, Term> made = new HashMap<>();

  Terms(IndexAlgebra algebra, Graph graph) {
    this.algebra = algebra;
    this.graph = graph;
  }

  private Term make(Term.Form form, DataType type, List<Term> operands, Poly... indices) {
    return made.computeIfAbsent(
        form,
        _ -> {
          Set<Unknown> unknowns = new LinkedHashSet<>();
          for (Poly index : indices) {
            algebra.collectUnknowns(index, unknowns);
          }
          List<Term> all = new ArrayList<>(operands);
          long variables = 0;
          for (Unknown unknown : unknowns) {
            variables |= unknown.variables();
            if (unknown instanceof Unknown.Gathered gathered) {
              all.add(position(gathered));
            }
          }
          for (Term operand : operands) {
            variables |= operand.variables();
          }
          return new Term(form, type, all, List.of(indices), variables);
        });
  }

  public Term constant(Literal value) {
    return make(new Term.Constant(value), value.type(), List.of());
  }

  public Term bool(boolean value) {
    return bools.computeIfAbsent(
        value, _ -> special(value ? graph.trueValue() : graph.falseValue()));
  }

  /** Returns one of the values that the segment's graph makes once. */
  private Term special(Node node) {
    return constant(((Op.Scalar) node.op()).value());
  }

  public Term indexValue(Poly index) {
    if (index.is(0) || index.is(1)) {
      return special(index.is(0) ? graph.zero() : graph.one());
    }
    return index.isConstant()
        ? constant(Literal.of(DataType.I64, index.constant()))
        : make(new Term.IndexValue(index), DataType.I64, List.of(), index);
  }

  public Term less(Poly left, Poly right) {
    boolean always = algebra.isLess(left, right);
    return always || algebra.isNonNegative(left.minus(right))
        ? bool(always)
        : make(new Term.Less(left, right), DataType.BOOL, List.of(), left, right);
  }

  /** Returns the i64 as an index, which is 0 unless it is below the limit and not negative. */
  public Poly position(Term value, Poly limit) {
    Term position = make(new Term.Position(value, limit), DataType.I64, List.of(value));
    if (!positions.contains(position)) {
      positions.add(position);
    }
    return algebra.symbol(new Unknown.Gathered(positions.indexOf(position), position.variables()));
  }

  /** Returns the {@link Term.Position} that an unknown stands for. */
  public Term position(Unknown.Gathered gathered) {
    return positions.get(gathered.number());
  }

  public Term unary(UnaryOp op, Term operand) {
    if (op == UnaryOp.NOT && operand.form() instanceof Term.Constant constant) {
      return constant(Scalars.apply(op, constant.value()));
    }
    Term wide = widened(operand);
    return cast(operand.type(), make(new Term.Unary(op, wide), wide.type(), List.of(wide)));
  }

  public Term binary(BinaryOp op, Term left, Term right) {
    Term a = widened(left);
    Term b = widened(right);
    Term result =
        make(
            new Term.Binary(op, a, b), op.isComparison() ? DataType.BOOL : a.type(), List.of(a, b));
    return op.isComparison() ? result : cast(left.type(), result);
  }

  /** Takes a value into a running total. A sum may skip the rounding of a product that it adds. */
  public Term accumulate(ReduceOp op, Term total, Term value) {
    return op == ReduceOp.SUM
            && value.type().isFloat()
            && value.form() instanceof Term.Binary product
            && product.op() == BinaryOp.MUL
        ? mulAdd(product.left(), product.right(), total)
        : binary(op.combiner(), value, total);
  }

  Term mulAdd(Term left, Term right, Term addend) {
    return make(new Term.MulAdd(left, right, addend), addend.type(), List.of(addend, left, right));
  }

  public Term and(Term left, Term right) {
    if (left.form() instanceof Term.Constant) {
      return left.equals(bool(true)) ? right : left;
    }
    return right.form() instanceof Term.Constant
        ? and(right, left)
        : binary(BinaryOp.AND, left, right);
  }

  /** Pads on several axes become one select, and none if a load's guard already gives the zero. */
  public Term select(Term condition, Term ifTrue, Term ifFalse) {
    if (condition.form() instanceof Term.Constant) {
      return condition.equals(bool(true)) ? ifTrue : ifFalse;
    } else if (ifTrue.form() instanceof Term.Load(_, _, Term guard)
        && guard != null
        && ifFalse.equals(constant(Literal.of(ifFalse.type(), 0L)))
        && conjuncts(guard).containsAll(conjuncts(condition))) {
      return ifTrue;
    } else if (ifTrue.form() instanceof Term.Select inner
        && inner.ifFalse().equals(ifFalse)
        && condition.isTest()
        && inner.condition().isTest()) {
      Term both = and(condition, inner.condition());
      // The guard itself, where it says the same, lets a back end load the padding with no select.
      return select(
          inner.ifTrue().form() instanceof Term.Load(_, _, Term guard)
                  && guard != null
                  && conjuncts(guard).equals(conjuncts(both))
              ? guard
              : both,
          inner.ifTrue(),
          ifFalse);
    }
    return make(
        new Term.Select(condition, ifTrue, ifFalse),
        ifTrue.type(),
        List.of(condition, ifTrue, ifFalse));
  }

  private static Set<Term> conjuncts(Term condition) {
    Set<Term> seen = new HashSet<>();
    Deque<Term> open = new ArrayDeque<>(List.of(condition));
    while (!open.isEmpty()) {
      Term term = open.pop();
      if (seen.add(term) && term.isConjunction()) {
        open.addAll(term.operands());
      }
    }
    seen.removeIf(Term::isConjunction);
    return seen;
  }

  public Term cast(DataType type, Term operand) {
    DataType from = operand.type();
    if (from == type) {
      return operand;
    } else if (operand.form() instanceof Term.Constant constant) {
      return constant(constant.value().cast(type));
    } else if (type == DataType.BOOL) {
      return binary(BinaryOp.NE, operand, constant(Literal.of(from, 0L)));
    } else if ((isHalf(from) && type != DataType.F32) || (isHalf(type) && from != DataType.F32)) {
      return cast(type, cast(DataType.F32, operand));
    } else if (from.isFloat() && type.bytes() == 1) {
      return cast(type, cast(DataType.I32, operand));
    }
    return make(new Term.Cast(type, operand), type, List.of(operand));
  }

  public Term bitCast(DataType type, Term operand) {
    return type == operand.type()
        ? operand
        : make(new Term.BitCast(type, operand), type, List.of(operand));
  }

  private Term widened(Term term) {
    return isHalf(term.type()) ? cast(DataType.F32, term) : term;
  }

  private static boolean isHalf(DataType type) {
    return type == DataType.F16 || type == DataType.BF16;
  }

  public Term load(Buffer buffer, Poly offset, Term guard) {
    if (guard.equals(bool(false))) {
      return constant(Literal.of(buffer.type(), 0L));
    }
    return guard.equals(bool(true))
        ? make(new Term.Load(buffer, offset, null), buffer.type(), List.of(), offset)
        : make(new Term.Load(buffer, offset, guard), buffer.type(), List.of(guard), offset);
  }

  public Term random(Poly ordinal, Poly position) {
    return make(new Term.Random(ordinal, position), DataType.I32, List.of(), position);
  }

  /** Returns a value whose use reports the index, the limit and the node unless the check holds. */
  public Term checked(Term value, Term holds, Term index, Term limit, int node) {
    return holds.equals(bool(true))
        ? value
        : make(
            new Term.Checked(value, holds, index, limit, node),
            value.type(),
            List.of(value, holds, index, limit));
  }

  /** Returns a reduction, whose result is taken to depend on every variable that is kept. */
  public Term reduced(ReduceOp op, Term value, long kept) {
    return made.computeIfAbsent(
        new Term.Reduced(op, value),
        form -> new Term(form, value.type(), List.of(value), List.of(), kept));
  }

  public Term supplied(DataType type, long variables) {
    return new Term(new Term.Supplied(), type, List.of(), List.of(), variables);
  }
}
