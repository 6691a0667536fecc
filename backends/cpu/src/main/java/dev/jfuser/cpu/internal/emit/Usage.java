package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/**
 * What a kernel as a whole does with its memory.
 *
 * @param streamable the outputs that are worth writing past the caches: nothing reads them back
 * @param moving the registers that depend on a task, a product's row, or a loop that is not a lanes
 *     loop
 * @param shortNans whether every NaN has a payload that fits a bf16. Arithmetic only passes
 *     payloads on or makes the default one, so this holds unless a wider float comes from outside
 *     or from a bit cast.
 */
record Usage(Set<Buffer> streamable, Set<Reg> moving, boolean shortNans) {
  static Usage of(Kernel kernel) {
    Set<Buffer> outputs = new HashSet<>();
    boolean shortNans =
        kernel.stages().stream().flatMap(Usage::blocks).noneMatch(Usage::makesFloatsFromBits);
    for (Buffer buffer : kernel.buffers()) {
      if (buffer.role() == Buffer.Role.OUTPUT) {
        outputs.add(buffer);
      } else if (buffer.role() == Buffer.Role.INPUT && buffer.type().isFloat()) {
        shortNans &= buffer.type() == DataType.BF16;
      }
    }
    Usage usage = new Usage(outputs, new HashSet<>(), shortNans);
    for (Stage stage : kernel.stages()) {
      switch (stage) {
        case Stage.Loops loops -> {
          usage.moving.add(loops.task());
          usage.visit(loops.body());
        }
        case Stage.Matmul matmul -> {
          outputs.clear();
          usage.moving.add(matmul.row());
          usage.visit(matmul.epilogue());
        }
      }
    }
    return usage;
  }

  private static Stream<List<Stmt>> blocks(Stage stage) {
    return switch (stage) {
      case Stage.Loops loops -> Stream.of(loops.body());
      case Stage.Matmul matmul ->
          Stream.concat(
              Stream.of(matmul.prologue(), matmul.epilogue()),
              matmul.programs().stream().map(ProductOperand.Program::body));
    };
  }

  private static boolean makesFloatsFromBits(List<Stmt> body) {
    return body.stream()
        .anyMatch(
            stmt ->
                stmt instanceof Stmt.Loop loop
                    ? makesFloatsFromBits(loop.body())
                    : stmt instanceof Stmt.Let(Reg reg, Expr.BitCast _) && reg.type().isFloat());
  }

  private void visit(List<Stmt> body) {
    for (Stmt stmt : body) {
      if (stmt instanceof Stmt.Let(Reg reg, Expr value)) {
        if (value instanceof Expr.Load load) {
          streamable.remove(load.buffer());
        }
        if (!Collections.disjoint(moving, value.operands())) {
          moving.add(reg);
        }
      } else if (stmt instanceof Stmt.Loop loop) {
        if (loop.kind() != Stmt.Kind.LANES) {
          moving.add(loop.index());
        } else if (LoopCost.hasManyStores(loop)) {
          // LLVM would sink each store's work into its branch, and undo their interleaving.
          streamable.clear();
        }
        visit(loop.body());
      }
    }
  }
}
