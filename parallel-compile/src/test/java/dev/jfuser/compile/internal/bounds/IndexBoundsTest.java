package dev.jfuser.compile.internal.bounds;

import static dev.jfuser.compile.internal.bounds.Sketch.M;
import static dev.jfuser.compile.internal.bounds.Sketch.N;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.ADD;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.DIV;
import static dev.jfuser.compile.internal.kernel.Expr.IndexOp.MUL;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

class IndexBoundsTest {
  private final Sketch sketch = new Sketch();

  private static boolean isNarrow(Kernel kernel, long... shape) {
    return IndexBounds.of(kernel).guard().isNarrow(Walk.parameters(kernel, shape));
  }

  private static String reason(Kernel kernel, long... shape) {
    return IndexBounds.of(kernel).reason(Walk.parameters(kernel, shape));
  }

  private Kernel rowMajor() {
    Reg row = sketch.math(MUL, sketch.task, sketch.size(M));
    sketch.loop(sketch.size(M), Long.MAX_VALUE, column -> sketch.math(ADD, row, column));
    return sketch.kernel(N);
  }

  @Test
  void theWidthChangesExactlyWhereAnIndexPassesInt32() {
    Kernel kernel = rowMajor();
    assertThat(isNarrow(kernel, 1 << 15, 1 << 16)).isTrue();
    assertThat(reason(kernel, 1 << 15, 1 << 16))
        .isEqualTo("i5 = (i0 * m) + i4 is in [0, 2147483647]");
    assertThat(isNarrow(kernel, (1 << 15) + 1, 1 << 16)).isFalse();
    assertThat(reason(kernel, (1 << 15) + 1, 1 << 16))
        .isEqualTo("i2 = i0 * m is in [0, 2147483648]");
    assertThat(isNarrow(kernel, 0, 0)).isTrue();
  }

  @Test
  void aCounterNeedsRoomToStepPastItsExtent() {
    Kernel kernel = rowMajor();
    assertThat(isNarrow(kernel, 1, Integer.MAX_VALUE - 4096)).isTrue();
    assertThat(isNarrow(kernel, 1, Integer.MAX_VALUE - 4095)).isFalse();
    assertThat(reason(kernel, 1, Integer.MAX_VALUE - 4095))
        .startsWith("end of the loop over i4 = m + 4096");
  }

  @Test
  void aRemainderIsBelowItsDivisor() {
    sketch.math(MUL, sketch.remainder(DIV, sketch.task, sketch.size(M)), sketch.size(1 << 20));
    Kernel kernel = sketch.kernel(N);
    assertThat(isNarrow(kernel, 1 << 30, 2048)).isTrue();
    assertThat(reason(kernel, 1 << 30, 2049)).endsWith("(i0 % m) * 1048576 is in [0, 2147483648]");
  }

  @Test
  void negativeStridesCount() {
    sketch.math(MUL, sketch.task, sketch.size(M.times(-1)));
    Kernel kernel = sketch.kernel(N);
    assertThat(isNarrow(kernel, 3, 1 << 30)).isTrue();
    assertThat(isNarrow(kernel, 4, 1 << 30)).isFalse();
  }

  @Test
  void aGatheredIndexIsBelowItsLimitAndAnI64SizeIsNoIndex() {
    Reg value =
        sketch.let(sketch.reg(DataType.I64, false), new Expr.Size(new Quantity.Fixed(1L << 40)));
    Reg index = sketch.let(sketch.reg(DataType.I64, true), new Expr.ToIndex(value, sketch.size(N)));
    sketch.math(MUL, index, sketch.size(M));
    Kernel kernel = sketch.kernel(Poly.ONE);
    assertThat(isNarrow(kernel, 2048, 1 << 20)).isTrue();
    assertThat(isNarrow(kernel, 2049, 1 << 20)).isFalse();
  }

  @Test
  void tileOffsetsCount() {
    Reg side = sketch.size(33);
    sketch.add(
        new Stmt.FillTile(
            new Tile(0, DataType.I64, 33),
            Sketch.DATA,
            sketch.size(0),
            sketch.quantity(M),
            side,
            side));
    Kernel kernel = sketch.kernel(Poly.ONE);
    assertThat(isNarrow(kernel, 0, (1 << 26) - 2)).isTrue();
    assertThat(isNarrow(kernel, 0, (1 << 26) - 1)).isFalse();
    assertThat(reason(kernel, 0, (1 << 26) - 1)).startsWith("tile offset");
  }

  @Test
  void matrixOffsetsCount() {
    Reg offset = sketch.math(MUL, sketch.task, sketch.size(N));
    Quantity one = new Quantity.Fixed(1);
    Quantity two = new Quantity.Fixed(2);
    Kernel kernel =
        sketch.kernel(
            new Stage.Matmul(
                sketch.task,
                two,
                two,
                two,
                two,
                sketch.statements(),
                operand(sketch, new Stage.Matrix(Sketch.DATA, offset, two, one)),
                operand(sketch, new Stage.Matrix(Sketch.DATA, offset, one, sketch.quantity(M))),
                sketch.reg(DataType.I64, true),
                sketch.reg(DataType.I64, true),
                sketch.reg(DataType.F32, false),
                List.of()));
    assertThat(isNarrow(kernel, 1 << 30, (1 << 30) - 2)).isTrue();
    assertThat(reason(kernel, 1 << 30, (1 << 30) - 1)).startsWith("right offset");
    assertThat(reason(kernel, Integer.MAX_VALUE - 2, 0)).startsWith("left offset");
  }

  private static ProductOperand.Program operand(Sketch sketch, Stage.Matrix matrix) {
    return new ProductOperand.Program(
        ProductOperand.Axis.DEPTH,
        sketch.reg(DataType.I64, true),
        sketch.reg(DataType.I64, true),
        sketch.reg(DataType.I64, true),
        new Quantity.Fixed(2),
        List.of(),
        sketch.reg(DataType.F32, false),
        matrix);
  }

  @Test
  void randomKernelsGet32BitsOnlyIfEveryIndexFits() {
    int narrow = 0;
    int past = 0;
    for (int seed = 0; seed < Integer.getInteger("jfuser.kernels", 400); seed++) {
      Kernel kernel = Sketch.random(seed, seed % 2 == 0 ? 1 << 29 : 30_000);
      IndexBounds bounds = IndexBounds.of(kernel);
      for (long[] shape : new long[][] {{2, 1}, {3, 0}, {2, 5}, {7, 3}}) {
        boolean fits = new Walk(kernel, shape).fits32;
        if (bounds.guard().isNarrow(Walk.parameters(kernel, shape))) {
          assertThat(fits).as("seed %d", seed).isTrue();
          narrow++;
        }
        past += fits ? 0 : 1;
      }
    }
    assertThat(Math.min(narrow, past)).as("cases on each side").isGreaterThan(100);
  }

  @Test
  void earlierShapesNeverChangeTheAnswer() {
    SplittableRandom random = new SplittableRandom(5);
    for (int seed = 0; seed < 100; seed++) {
      Kernel kernel = seed == 0 ? rowMajor() : Sketch.random(seed, 7);
      IndexBounds remembering = IndexBounds.of(kernel);
      for (int i = 0; i < 60; i++) {
        long n = random.nextLong(2L << random.nextInt(20));
        long m = random.nextLong(2L << random.nextInt(20));
        assertThat(remembering.guard().isNarrow(Walk.parameters(kernel, new long[] {n, m})))
            .as("seed %d, n %d, m %d", seed, n, m)
            .isEqualTo(isNarrow(kernel, n, m));
      }
    }
  }
}
