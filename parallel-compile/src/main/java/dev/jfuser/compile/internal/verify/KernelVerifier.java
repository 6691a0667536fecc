package dev.jfuser.compile.internal.verify;

import static dev.jfuser.compile.internal.verify.ExprRules.require;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Checks a kernel's structure: every register is assigned once and read only where it is visible,
 * loops nest as their kinds allow, and each statement has operands and memory of the right sort.
 * The back ends take all this for granted.
 */
public final class KernelVerifier {
  private final Kernel kernel;
  private final Set<Integer> assigned = new HashSet<>();
  private final Set<Reg> visible = new HashSet<>();
  private final Deque<Stmt.Loop> loops = new ArrayDeque<>();
  private Stage.@Nullable Loops arrays;
  private boolean inLanes;
  private boolean once;

  private KernelVerifier(Kernel kernel) {
    this.kernel = kernel;
  }

  /**
   * Returns true, so that it can stand in an {@code assert}.
   *
   * @throws IllegalStateException naming the pass, the statement and the rule that it breaks
   */
  public static boolean verify(Kernel kernel, String pass) {
    KernelVerifier verifier = new KernelVerifier(kernel);
    try {
      for (int slot = 0; slot < kernel.buffers().size(); slot++) {
        require(kernel.buffers().get(slot).slot() == slot, "a buffer's slot is its position");
        verifier.quantities(kernel.buffers().get(slot).elements());
      }
      kernel
          .parameters()
          .forEach(
              size ->
                  require(
                      kernel.symbols().containsAll(size.symbols()),
                      "a parameter has only the kernel's symbols"));
      kernel.stages().forEach(verifier::stage);
    } catch (IllegalStateException broken) {
      throw new IllegalStateException(
          "after "
              + pass
              + ", a "
              + kernel.schedule()
              + " kernel breaks the rule that "
              + broken.getMessage(),
          broken);
    }
    return true;
  }

  private void stage(Stage stage) {
    visible.clear();
    once = stage.once();
    switch (stage) {
      case Stage.Loops tasks -> {
        arrays = tasks;
        quantities(tasks.tasks(), tasks.work());
        declare(tasks.task(), Reg.Spread.UNIFORM);
        tasks.body().forEach(this::statement);
      }
      case Stage.Matmul matmul -> {
        arrays = null;
        quantities(matmul.batches(), matmul.m(), matmul.n(), matmul.k());
        declare(matmul.batch(), Reg.Spread.UNIFORM);
        matmul.prologue().forEach(this::statement);
        matmul.programs().forEach(program -> scoped(true, () -> program(program)));
        scoped(
            true,
            () -> {
              declare(matmul.row(), Reg.Spread.UNIFORM);
              declare(matmul.column(), Reg.Spread.CONSECUTIVE);
              assign(matmul.product());
              matmul.epilogue().forEach(this::statement);
            });
      }
    }
  }

  private void program(ProductOperand.Program program) {
    if (program.matrix() != null) {
      read(program.matrix().offset());
    }
    declare(program.line(), Reg.Spread.UNIFORM);
    declare(program.run(), Reg.Spread.UNIFORM);
    declare(program.lane(), Reg.Spread.CONSECUTIVE);
    for (Stmt stmt : program.body()) {
      require(
          stmt instanceof Stmt.Let || stmt instanceof Stmt.Check,
          "a load program only assigns and checks");
      statement(stmt);
    }
    read(program.value());
  }

  private void scoped(boolean lanes, Runnable body) {
    Set<Reg> outside = Set.copyOf(visible);
    inLanes = lanes;
    body.run();
    inLanes = false;
    visible.retainAll(outside);
  }

  private void statement(Stmt stmt) {
    try {
      stmt.operands().forEach(this::read);
      rules(stmt);
      stmt.assigns().forEach(this::assign);
    } catch (IllegalStateException broken) {
      throw stmt instanceof Stmt.Loop
          ? broken
          : new IllegalStateException(broken.getMessage() + ", in " + stmt, broken);
    }
  }

  private void rules(Stmt stmt) {
    switch (stmt) {
      case Stmt.Let(Reg reg, Expr value) -> {
        ExprRules.check(reg, value);
        require(
            inLanes || reg.spread() == Reg.Spread.UNIFORM,
            "everything outside a lanes loop is uniform");
        resources(value);
      }
      case Stmt.Store(Buffer buffer, Reg offset, Reg value) -> {
        written(buffer);
        require(
            offset.isIndex() && ExprRules.is(value, buffer.type()),
            "a store has an index and a value of its buffer's type");
        require(
            !inLanes || offset.spread() != Reg.Spread.UNIFORM, "no two lanes store to one element");
      }
      case Stmt.LocalStore(Local local, Reg value) -> {
        local(local);
        require(ExprRules.is(value, local.type()), "a local gets values of its type");
      }
      case Stmt.Check check -> {
        buffer(check.status());
        require(check.status().role() == Buffer.Role.STATUS, "a check writes the status buffer");
        require(
            ExprRules.is(check.holds(), DataType.BOOL)
                && ExprRules.is(check.value(), DataType.I64)
                && ExprRules.is(check.limit(), DataType.I64),
            "a check has a bool and two i64");
      }
      case Stmt.Sort sort -> {
        written(sort.keys());
        written(sort.positions());
        Stmt.Loop loop = loops.peek();
        require(
            inLanes && loop != null && loop.folds().isEmpty() && loop.body().getLast().equals(sort),
            "a sort ends a lanes loop that has no folds");
        require(
            ExprRules.is(sort.key(), sort.keys().type())
                && sort.key().type().isInteger()
                && sort.positions().type() == DataType.I32,
            "a sort has integer keys and i32 positions");
        uniformIndices(sort.count(), sort.offset(), sort.room());
      }
      case Stmt.FillTile fill -> {
        buffer(fill.buffer());
        quantities(fill.stride());
        require(
            arrays != null && arrays.tiles().contains(fill.tile()) && loops.isEmpty(),
            "a stage fills its own tiles, outside any loop");
        uniformIndices(fill.offset(), fill.rows(), fill.columns());
      }
      case Stmt.Loop loop -> loop(loop);
    }
  }

  private void resources(Expr value) {
    switch (value) {
      case Expr.Size size -> quantities(size.quantity());
      case Expr.Random random -> quantities(random.ordinal());
      case Expr.Load load -> buffer(load.buffer());
      case Expr.LocalLoad load -> local(load.local());
      case Expr.TileLoad load ->
          require(
              inLanes && arrays != null && arrays.tiles().contains(load.tile()),
              "lanes read their stage's tiles");
      case Expr.Prefix _ -> require(inLanes && !loops.isEmpty(), "a prefix stands in a lanes loop");
      case Expr.Constant _,
          Expr.MagicZero _,
          Expr.IndexMath _,
          Expr.IndexLess _,
          Expr.FromIndex _,
          Expr.ToIndex _,
          Expr.Unary _,
          Expr.Binary _,
          Expr.MulAdd _,
          Expr.Select _,
          Expr.Cast _,
          Expr.BitCast _ -> {}
    }
  }

  private void loop(Stmt.Loop loop) {
    boolean lanes = loop.kind() == Stmt.Kind.LANES;
    require(!inLanes, "a lanes loop holds no loop");
    require(
        loop.kind() != Stmt.Kind.INDEPENDENT || loop.folds().isEmpty(),
        "an independent loop has no folds");
    uniformIndices(loop.extent());
    loops.push(loop);
    scoped(
        lanes,
        () -> {
          declare(loop.index(), lanes ? Reg.Spread.CONSECUTIVE : Reg.Spread.UNIFORM);
          loop.body().forEach(this::statement);
          for (Stmt.Fold fold : loop.folds()) {
            read(fold.value());
            require(
                ExprRules.accumulates(fold.result())
                    && ExprRules.is(fold.value(), fold.result().type())
                    && fold.result().spread() == Reg.Spread.UNIFORM,
                "a fold gives a uniform i32, i64, f32 or f64 of its value's type");
          }
        });
    loops.pop();
  }

  private void local(Local local) {
    require(
        inLanes && arrays != null && arrays.locals().contains(local),
        "lanes use their stage's locals");
    require(
        loops.stream().noneMatch(loop -> loop.kind() == Stmt.Kind.INDEPENDENT),
        "nothing in an independent loop uses a local");
    require(loops.getFirst().bound() <= local.capacity(), "a local has room for every lane");
  }

  private void written(Buffer buffer) {
    buffer(buffer);
    require(
        buffer.role() != Buffer.Role.INPUT && buffer.role() != Buffer.Role.STATUS,
        "nothing stores to an input or the status");
    require(
        once == (buffer.role() == Buffer.Role.PACKED),
        "the stages that run once write the packed buffers, and no others");
  }

  private void buffer(Buffer buffer) {
    require(
        buffer.slot() < kernel.buffers().size()
            && kernel.buffers().get(buffer.slot()).equals(buffer),
        "a buffer is the kernel's");
  }

  private void quantities(Quantity... quantities) {
    for (Quantity quantity : quantities) {
      require(
          !(quantity instanceof Quantity.Parameter(int slot)) || slot < kernel.parameters().size(),
          "a parameter is the kernel's");
    }
  }

  private static void uniformIndices(Reg... regs) {
    for (Reg reg : regs) {
      require(
          reg.isIndex() && reg.spread() == Reg.Spread.UNIFORM,
          "extents and starts are uniform indices");
    }
  }

  private void declare(Reg index, Reg.Spread spread) {
    require(
        index.isIndex() && index.spread() == spread,
        "a counter is an index with its loop's spread");
    assign(index);
  }

  private void assign(Reg reg) {
    require(assigned.add(reg.id()), "a register is assigned once");
    visible.add(reg);
  }

  private void read(Reg reg) {
    require(visible.contains(reg), "a register is read only where it is visible");
  }
}
