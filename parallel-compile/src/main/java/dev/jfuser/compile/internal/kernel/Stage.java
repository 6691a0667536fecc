package dev.jfuser.compile.internal.kernel;

import java.util.List;

/** Work whose parts are independent, and which ends before the kernel's next stage begins. */
public sealed interface Stage {
  /** Returns whether this only fills a packed buffer, and so runs once and not at every launch. */
  boolean once();

  /**
   * Equal tasks, each run by one CPU thread or by one group of GPU threads.
   *
   * @param task the index of the task, from 0 to below {@code tasks}, which may be 0
   * @param work about how many simple operations on one element all tasks do together
   */
  record Loops(
      Reg task,
      Quantity tasks,
      Quantity work,
      List<Local> locals,
      List<Tile> tiles,
      List<Stmt> body,
      boolean once)
      implements Stage {}

  /**
   * A batch of matrix products in f32, f64 or i32, which the back end tiles. Any size may be 0.
   *
   * @param batch the index of the product, from 0 to below {@code batches}
   * @param prologue assigns uniform registers, which the operands and the epilogue may read
   * @param left {@code m} by {@code k}
   * @param right {@code k} by {@code n}
   * @param row a uniform index below {@code m}
   * @param column a consecutive index below {@code n}
   * @param product the element at that row and column
   * @param epilogue runs once for each element, like the body of a lanes loop over {@code column}
   */
  record Matmul(
      Reg batch,
      Quantity batches,
      Quantity m,
      Quantity n,
      Quantity k,
      List<Stmt> prologue,
      ProductOperand.Program left,
      ProductOperand right,
      Reg row,
      Reg column,
      Reg product,
      List<Stmt> epilogue)
      implements Stage {
    @Override
    public boolean once() {
      return false;
    }

    /** Returns its load programs: the left operand's, then the right's or the left's scales. */
    public List<ProductOperand.Program> programs() {
      ProductOperand.Program second =
          switch (right) {
            case ProductOperand.Program program -> program;
            case ProductOperand.Panels panels ->
                panels.scales() == null ? null : panels.scales().left();
          };
      return second == null ? List.of(left) : List.of(left, second);
    }

    /** Returns how many lines one of its programs has. */
    public Quantity lines(ProductOperand.Program program) {
      return program.along() == ProductOperand.Axis.OUTER ? k : outer(program);
    }

    /** Returns the size of the axis along which the lanes of one of its programs go. */
    public Quantity laneAxis(ProductOperand.Program program) {
      return program.along() == ProductOperand.Axis.OUTER ? outer(program) : k;
    }

    private Quantity outer(ProductOperand.Program program) {
      return right instanceof ProductOperand.Program other && other.line().equals(program.line())
          ? n
          : m;
    }
  }

  /** Element {@code (r, c)} is at {@code offset + r * rowStride + c * columnStride}. */
  record Matrix(Buffer buffer, Reg offset, Quantity rowStride, Quantity columnStride) {}
}
