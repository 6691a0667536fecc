package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cuda.internal.descriptor.TmaOperand;
import dev.jfuser.ir.DataType;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One operand of a product.
 *
 * @param outers the left side's rows, or the right side's columns
 */
record ProductSide(
    boolean isLeft, ProductOperand.Program program, Quantity outers, Quantity depth) {
  // Registers that only the emitter knows have negative numbers.
  static final Reg POSITION = new Reg(-1, DataType.I64, true, Reg.Spread.CONSECUTIVE);
  private static final Reg RUN_LENGTH = new Reg(-2, DataType.I64, true, Reg.Spread.UNIFORM);
  private static final Reg RUN_START = new Reg(-3, DataType.I64, true, Reg.Spread.VARYING);

  static ProductSide left(Stage.Matmul stage) {
    return new ProductSide(true, stage.left(), stage.m(), stage.k());
  }

  static ProductSide right(Stage.Matmul stage) {
    if (!(stage.right() instanceof ProductOperand.Program program)) {
      throw new IllegalArgumentException("the CUDA target asks for no panels");
    }
    return new ProductSide(false, program, stage.n(), stage.k());
  }

  /** Returns its place among the tensor maps that a function takes. */
  int slot() {
    return isLeft ? 0 : 1;
  }

  boolean alongDepth() {
    return program.along() == ProductOperand.Axis.DEPTH;
  }

  /** Returns the size of the axis along which neighbouring threads read. */
  Quantity length() {
    return alongDepth() ? depth : outers;
  }

  /** Returns the load program as a function of its line and of {@link #POSITION} on that line. */
  List<Stmt> statements() {
    List<Stmt> statements = new ArrayList<>();
    statements.add(new Stmt.Let(RUN_LENGTH, new Expr.Size(program.runLength())));
    Expr run =
        program.runLength().equals(length())
            ? new Expr.Size(new Quantity.Fixed(0))
            : new Expr.IndexMath(Expr.IndexOp.DIV, POSITION, RUN_LENGTH);
    statements.add(new Stmt.Let(program.run(), run));
    statements.add(
        new Stmt.Let(RUN_START, new Expr.IndexMath(Expr.IndexOp.MUL, program.run(), RUN_LENGTH)));
    statements.add(
        new Stmt.Let(program.lane(), new Expr.IndexMath(Expr.IndexOp.SUB, POSITION, RUN_START)));
    statements.addAll(program.body());
    return statements;
  }

  /** Returns how TMA could bring slices to a tile that multiplies this type, or null. */
  @Nullable TmaOperand tma(DataType type, int tileOuters) {
    Stage.Matrix matrix = program.matrix();
    // Shared memory runs along the right side's columns, and TMA does not transpose.
    if (matrix == null || program.type() != type || !type.isFloat() || (!isLeft && alongDepth())) {
      return null;
    }
    var outer =
        new TmaOperand.Extent(
            outers, isLeft ? matrix.rowStride() : matrix.columnStride(), tileOuters);
    var deep =
        new TmaOperand.Extent(
            depth, isLeft ? matrix.columnStride() : matrix.rowStride(), Product.SLICE_DEPTH);
    return new TmaOperand(
        slot(),
        matrix.buffer().slot(),
        type,
        alongDepth() ? deep : outer,
        alongDepth() ? outer : deep);
  }
}
