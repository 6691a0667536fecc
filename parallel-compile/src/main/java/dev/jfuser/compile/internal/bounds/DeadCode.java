package dev.jfuser.compile.internal.bounds;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Removes the assignments that nothing reads, and numbers the registers densely again. */
final class DeadCode {
  private final BitSet needed = new BitSet();

  private DeadCode() {}

  static Kernel drop(Kernel kernel) {
    DeadCode pass = new DeadCode();
    Kernel swept = Rewriting.withStages(kernel, kernel.stages().stream().map(pass::stage).toList());
    Map<Reg, Reg> renamed = new HashMap<>();
    return Rewriting.rename(
        swept,
        reg ->
            renamed.computeIfAbsent(
                reg, _ -> new Reg(renamed.size(), reg.type(), reg.isIndex(), reg.spread())));
  }

  private Stage stage(Stage stage) {
    return switch (stage) {
      case Stage.Loops loops -> Rewriting.withBlocks(loops, this::block);
      case Stage.Matmul matmul -> {
        // The prologue is swept first, so what the other blocks need of it is marked beforehand.
        for (ProductOperand.Program program : matmul.programs()) {
          need(program.value());
          if (program.matrix() != null) {
            need(program.matrix().offset());
          }
          block(program.body());
        }
        if (matmul.right() instanceof ProductOperand.Panels panels) {
          need(panels.matrix());
        }
        block(matmul.epilogue());
        yield Rewriting.withBlocks(matmul, this::block);
      }
    };
  }

  private List<Stmt> block(List<Stmt> body) {
    List<Stmt> kept = new ArrayList<>();
    for (Stmt stmt : body.reversed()) {
      if (stmt instanceof Stmt.Let let && !needed.get(let.reg().id())) {
        continue;
      }
      stmt.operands().forEach(this::need);
      if (stmt instanceof Stmt.Loop loop) {
        loop.folds().forEach(fold -> need(fold.value()));
        kept.add(Rewriting.withBody(loop, block(loop.body())));
      } else {
        kept.add(stmt);
      }
    }
    return List.copyOf(kept.reversed());
  }

  private void need(Reg reg) {
    needed.set(reg.id());
  }
}
