package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Costs;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One scalar, as a function of the loop variables. Equal terms are one object. */
public final class Term {
  /** How a term is computed. */
  public sealed interface Form {}

  public record Constant(Literal value) implements Form {}

  /** An index as an i64. */
  public record IndexValue(Poly index) implements Form {}

  public record Less(Poly left, Poly right) implements Form {}

  /** An i64 as an index below the limit, or 0 if it is none. */
  public record Position(Term value, Poly limit) implements Form {}

  public record Unary(UnaryOp op, Term operand) implements Form {}

  public record Binary(BinaryOp op, Term left, Term right) implements Form {}

  public record MulAdd(Term left, Term right, Term addend) implements Form {}

  public record Select(Term condition, Term ifTrue, Term ifFalse) implements Form {}

  public record Cast(DataType type, Term operand) implements Form {}

  public record BitCast(DataType type, Term operand) implements Form {}

  public record Load(Buffer buffer, Poly offset, @Nullable Term guard) implements Form {}

  public record Random(Poly ordinal, Poly position) implements Form {}

  /**
   * A value, whose use fails the launch unless the condition holds. It becomes a check statement.
   */
  public record Checked(Term value, Term holds, Term index, Term limit, int node) implements Form {}

  /** A value combined over the loops that the stage reduces. The schedule computes it. */
  public record Reduced(ReduceOp op, Term value) implements Form {}

  /** A matmul's element or a running sum, which the schedule supplies. */
  public record Supplied() implements Form {}

  private final Form form;
  private final DataType type;
  private final List<Term> operands;
  private final List<Poly> indices;
  private final long variables;
  private final int level;

  Term(Form form, DataType type, List<Term> operands, List<Poly> indices, long variables) {
    this.form = form;
    this.type = type;
    this.operands = operands;
    this.indices = indices;
    this.variables = variables;
    int below = 0;
    for (Term operand : operands) {
      below = Math.max(below, operand.level);
    }
    this.level = form instanceof Reduced ? below + 1 : below;
  }

  public Form form() {
    return form;
  }

  public DataType type() {
    return type;
  }

  /** Returns the terms that it reads, those inside its indices included. */
  public List<Term> operands() {
    return operands;
  }

  public List<Poly> indices() {
    return indices;
  }

  /** Returns the bits of the loop variables that it depends on. */
  public long variables() {
    return variables;
  }

  public boolean dependsOn(Unknown.Variable variable) {
    return (variables & variable.variables()) != 0;
  }

  /**
   * Returns whether it compares indices or joins conditions, which mostly happens outside lanes.
   */
  public boolean isTest() {
    return form instanceof Less || isConjunction();
  }

  boolean isConjunction() {
    return type == DataType.BOOL && form instanceof Binary join && join.op == BinaryOp.AND;
  }

  /** Returns how many reductions must run one after another before it is known. */
  public int level() {
    return level;
  }

  /** Returns about how many simple operations it takes, apart from its operands. */
  public int cost() {
    return switch (form) {
      case Unary unary -> Costs.of(new Op.Unary(unary.op));
      case Binary binary -> Costs.of(new Op.Binary(binary.op));
      case Random _ -> Costs.of(new Op.Random(0, List.of()));
      case Constant _, BitCast _, Checked _, Supplied _ -> 0;
      case IndexValue _, Less _, Position _, MulAdd _, Select _, Cast _, Load _, Reduced _ -> 1;
    };
  }
}
