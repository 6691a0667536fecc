package dev.jfuser.compile.internal.verify;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.ir.DataType;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The verifier passes a sound kernel, and names the rule that each kind of damage breaks. */
class KernelVerifierTest {
  private static final Quantity FOUR = new Quantity.Fixed(4);
  private static final Buffer IN = new Buffer(0, Buffer.Role.INPUT, DataType.F32, FOUR);
  private static final Buffer OUT = new Buffer(1, Buffer.Role.OUTPUT, DataType.F32, FOUR);
  private static final Reg TASK = new Reg(0, DataType.I64, true, Reg.Spread.UNIFORM);
  private static final Reg EXTENT = new Reg(1, DataType.I64, true, Reg.Spread.UNIFORM);
  private static final Reg LANE = new Reg(2, DataType.I64, true, Reg.Spread.CONSECUTIVE);
  private static final Reg VALUE = new Reg(3, DataType.F32, false, Reg.Spread.VARYING);
  private static final Stmt LOAD = new Stmt.Let(VALUE, new Expr.Load(IN, LANE, null));
  private static final Stmt STORE = new Stmt.Store(OUT, LANE, VALUE);

  private static Stmt lanes(Stmt... body) {
    return new Stmt.Loop(Stmt.Kind.LANES, LANE, EXTENT, 4, List.of(body), List.of());
  }

  private static boolean verify(Stmt... statements) {
    List<Stmt> body =
        Stream.concat(Stream.of(new Stmt.Let(EXTENT, new Expr.Size(FOUR))), Stream.of(statements))
            .toList();
    Stage stage = new Stage.Loops(TASK, FOUR, FOUR, List.of(), List.of(), body, false);
    return KernelVerifier.verify(
        new Kernel(
            "copy",
            List.of(IN, OUT),
            List.of(),
            List.of(),
            List.of(stage),
            Set.of(),
            IndexWidth.BITS_64),
        "the test");
  }

  private static void assertBreaks(String rule, Stmt... statements) {
    assertThatThrownBy(() -> verify(statements))
        .hasMessageStartingWith("after the test")
        .hasMessageContaining(rule);
  }

  @Test
  void aCopyIsSound() {
    assertThat(verify(lanes(LOAD, STORE))).isTrue();
  }

  @Test
  void registersAreAssignedOnceAndBeforeTheyAreRead() {
    assertBreaks("only where it is visible", lanes(STORE, LOAD));
    assertBreaks("only where it is visible", lanes(LOAD), new Stmt.Store(OUT, TASK, VALUE));
    assertBreaks("assigned once", lanes(LOAD, LOAD));
  }

  @Test
  void typesAndSpreadsMustFit() {
    assertBreaks(
        "types that it asks for",
        lanes(
            new Stmt.Let(
                new Reg(3, DataType.I32, false, Reg.Spread.VARYING),
                new Expr.Load(IN, LANE, null))));
    assertBreaks(
        "uniform operands",
        lanes(
            new Stmt.Let(
                new Reg(3, DataType.F32, false, Reg.Spread.UNIFORM),
                new Expr.Load(IN, LANE, null))));
    assertBreaks(
        "a consecutive index",
        lanes(
            new Stmt.Let(
                new Reg(3, DataType.I64, true, Reg.Spread.CONSECUTIVE),
                new Expr.IndexMath(Expr.IndexOp.MUL, LANE, EXTENT))));
  }

  @Test
  void memoryAndLoopsAreUsedAsTheirKindsAllow() {
    assertBreaks("nothing stores to an input", lanes(LOAD, new Stmt.Store(IN, LANE, VALUE)));
    assertBreaks("no two lanes store", lanes(LOAD, new Stmt.Store(OUT, TASK, VALUE)));
    assertBreaks("holds no loop", lanes(lanes()));
    assertBreaks(
        "their stage's locals",
        lanes(LOAD, new Stmt.LocalStore(new Local(0, DataType.F32, 4), VALUE)));
  }
}
