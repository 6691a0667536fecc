package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.template;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Writes an operand as the prelude's {@code Source}: its load program for one chunk of neighbouring
 * elements. What the lanes have in common and the wide loads come first, then each lane's own work.
 */
final class OperandWriter extends StatementWriter.Lane {
  private final CudaSourceWriter code;

  private final ProductSide side;
  private final DataType type;
  private final int width;
  private final List<Stmt> statements;
  private final LanePatterns patterns;
  private final StatementWriter writer;

  /** A chunk that is a run in memory, or zeros unless some conditions hold. */
  private record Copy(Expr.Load load, List<String> conditions) {}

  /** Creates one for chunks of so many elements of a type that holds the operand's exactly. */
  OperandWriter(
      CudaSourceWriter code, StageAnalysis analysis, ProductSide side, DataType type, int width) {
    super(
        side.length() instanceof Quantity.Fixed(long length)
            ? length % width == 0
            : analysis.sureDivisor(side.length()) >= width);
    this.code = code;

    this.side = side;
    this.type = type;
    this.width = width;
    this.statements = side.statements();
    this.patterns = new LanePatterns(statements, analysis, width);
    this.writer = StatementWriter.withoutLocals(code, analysis);
  }

  /**
   * Defines the source under a name.
   *
   * @param asSpans whether a chunk that is only copied is given by its address
   */
  void write(String name, boolean asSpans) {
    String source = template(code.use(Prelude.PRODUCT, "sourceOf"), type, width, side.alongDepth());
    String line = CudaSyntax.name(side.program().line());
    String outers = CudaSyntax.quantity(side.outers());
    code.block(
        "const auto %s = %s(%s, [&](Index %s, Index first, int count)"
            .formatted(name, source, outers, line),
        () -> body(asSpans),
        ");");
  }

  private void body(boolean asSpans) {
    if (alwaysFull) {
      code.assign("count", width);
    }
    // The mask changes nothing, but lets the compiler fold each lane's remainders.
    code.constant("Index", CudaSyntax.name(ProductSide.POSITION), "first & -" + width);
    List<Stmt> perLane = new ArrayList<>();
    for (Stmt stmt : statements) {
      if (isComputedOnce(stmt)) {
        writer.write(stmt, new StatementWriter.Uniform(null));
      } else {
        perLane.add(stmt);
      }
    }
    Copy copy = asSpans && side.program().type() == type ? copy(side.program().value()) : null;
    if (copy != null && perLane.stream().allMatch(Stmt.Let.class::isInstance)) {
      String condition = copy.conditions.isEmpty() ? null : String.join(" && ", copy.conditions);
      String address = CudaSyntax.address(copy.load.buffer(), copy.load.offset());
      code.statement(
          "return " + call("spanOf", address, StatementWriter.orZero(condition, "count")));
    } else {
      compute(perLane);
    }
  }

  private boolean isComputedOnce(Stmt stmt) {
    return stmt instanceof Stmt.Let let
        ? patterns.offsets(let.reg()) != null
        : stmt instanceof Stmt.Check check
            && patterns.isSame(check.holds())
            && patterns.isSame(check.value());
  }

  /** Sees through the selects with which padding puts zeros in. */
  private @Nullable Copy copy(Reg value) {
    LanePatterns.WideLoad wide = patterns.wideLoads().get(value);
    if (wide != null && wide.length() == width) {
      Reg guard = wide.load().guard();
      return new Copy(wide.load(), guard == null ? List.of() : List.of(CudaSyntax.name(guard)));
    }
    if (patterns.definition(value) instanceof Expr.Select(Reg condition, Reg ifTrue, Reg ifFalse)
        && patterns.isSame(condition)) {
      Copy inner = isZero(ifFalse) ? copy(ifTrue) : isZero(ifTrue) ? copy(ifFalse) : null;
      if (inner != null) {
        List<String> conditions = new ArrayList<>(inner.conditions);
        conditions.add((isZero(ifFalse) ? "" : "!") + CudaSyntax.name(condition));
        return new Copy(inner.load, conditions);
      }
    }
    return null;
  }

  private boolean isZero(Reg reg) {
    return patterns.definition(reg) instanceof Expr.Constant(Literal value) && value.bits() == 0;
  }

  private void compute(List<Stmt> perLane) {
    List<Stmt> laneWork = new ArrayList<>();
    for (Stmt stmt : perLane) {
      LanePatterns.WideLoad wide =
          stmt instanceof Stmt.Let let ? patterns.wideLoads().get(let.reg()) : null;
      if (stmt instanceof Stmt.Let let && wide != null) {
        String touched = call("min", "(count - 1) / " + wide.repeats() + " + 1", wide.length());
        code.constant(
            "auto",
            CudaSyntax.name(let.reg()),
            writer.loadRun(wide.load(), wide.length(), touched));
      } else {
        laneWork.add(stmt);
      }
    }
    code.statement(template("Run", type, width) + " chunk");
    code.unrolled(
        "e",
        width,
        () -> {
          laneWork.forEach(stmt -> writer.write(stmt, this));
          Reg element = side.program().value();
          String converted = new CudaArithmetic(code).convert(element.type(), type, value(element));
          code.assign("chunk.at[e]", StatementWriter.orZero(mayLoad(), converted));
        });
    code.statement("return chunk");
  }

  @Override
  public String value(Reg reg) {
    String name = CudaSyntax.name(reg);
    LanePatterns.WideLoad wide = patterns.wideLoads().get(reg);
    if (wide != null) {
      return element(reg, name, "e / " + wide.repeats() + " % " + wide.length());
    }
    List<Long> offsets = patterns.offsets(reg);
    if (offsets == null || patterns.isSame(reg)) {
      return name;
    }
    long stride = offsets.get(1);
    String offset =
        IntStream.range(0, width).allMatch(e -> offsets.get(e) == e * stride)
            ? "e * (Index)" + stride
            : call(template("laneOffset", offsets.toArray()), "e");
    return "(" + name + " + " + offset + ")";
  }
}
