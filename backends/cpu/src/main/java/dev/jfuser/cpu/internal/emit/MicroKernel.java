package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.function.IntFunction;

/**
 * The innermost loop of a matrix product: a tile of sums that stays in registers.
 *
 * <p>It adds {@link #CHUNK} products at a time, and then adds that sum to the tile in scratch. This
 * keeps long sums accurate, and gives each element the same order of additions in every tile.
 *
 * @param rows how many rows the tile has; where the matrix has fewer, its last is repeated
 * @param vectors how many vectors wide the tile is
 * @param leftStep how many elements apart the columns of the left operand are
 * @param packed whether the right operand's rows are a panel's width apart
 */
record MicroKernel(Isa isa, LlvmType vector, int rows, int vectors, int leftStep, boolean packed) {
  /** The most rows in a tile. */
  static final int ROWS = 6;

  /** How many products are added in a row. */
  static final int CHUNK = 512;

  /**
   * What a tile is computed from. Strides count elements.
   *
   * @param lastRow the last row of the left operand that exists
   * @param adds whether the sums are added to those in scratch
   * @param ahead memory that will be needed soon, and is prefetched on the way
   * @param aheadStep how many bytes of it to pass for each product
   */
  record Operands(
      LlvmValue left,
      LlvmValue leftStride,
      LlvmValue lastRow,
      LlvmValue right,
      LlvmValue rightStride,
      LlvmValue depth,
      LlvmValue sums,
      LlvmValue sumStride,
      LlvmValue adds,
      LlvmValue ahead,
      LlvmValue aheadStep) {

    LlvmValue[] toArray() {
      return new LlvmValue[] {
        left,
        leftStride,
        lastRow,
        right,
        rightStride,
        depth,
        sums,
        sumStride,
        adds,
        ahead,
        aheadStep
      };
    }

    static Operands parametersOf(LlvmBuilder code) {
      IntFunction<LlvmValue> p = code::parameter;
      return new Operands(
          p.apply(0),
          p.apply(1),
          p.apply(2),
          p.apply(3),
          p.apply(4),
          p.apply(5),
          p.apply(6),
          p.apply(7),
          p.apply(8),
          p.apply(9),
          p.apply(10));
    }
  }

  /** Returns how many vectors wide a panel is, which is as wide as the registers allow. */
  static int panelVectors(Isa isa) {
    return isa.registers() / 8;
  }

  void call(Operands operands) {
    String name =
        "tile."
            + vector.element()
            + "."
            + rows
            + "x"
            + vectors
            + "."
            + leftStep
            + (packed ? ".packed" : "");
    operands
        .left
        .code()
        .invoke(name, code -> define(code, Operands.parametersOf(code)), operands.toArray());
  }

  private void define(LlvmBuilder code, Operands in) {
    Scalar element = vector.element();
    LlvmValue starts =
        LlvmValue.bundle(
            rows, r -> in.left.at(element, code.constant(r).min(in.lastRow).mul(in.leftStride)));
    LlvmValue targets =
        LlvmValue.bundle(
            rows, r -> LlvmMemory.run(in.sums.at(element, in.sumStride.mul(r)), vector, vectors));
    LlvmValue zero = code.constant(element, 0).splat(vector.lanes());
    Variable first = code.variable(code.constant(0));
    code.repeat(
        () -> {
          LlvmValue start = first.get();
          LlvmValue end = start.add(CHUNK).min(in.depth);
          Variable sums = code.variable(LlvmValue.bundle(rows * vectors, _ -> zero));
          int unrolled = unrolled();
          LlvmValue whole = unrolled == 1 ? start : start.add(end.sub(start).and(-unrolled));
          if (unrolled > 1) {
            code.loop(
                start, whole, unrolled, k -> sums.update(s -> steps(in, starts, k, unrolled, s)));
          }
          code.loop(whole, end, 1, k -> sums.update(s -> steps(in, starts, k, 1, s)));
          code.when(
              in.adds.or(start.ne(0)),
              () -> sums.update(chunk -> chunk.add(LlvmMemory.load(targets, vector))));
          LlvmMemory.store(targets, sums.get());
          first.set(end);
          return end.lt(in.depth);
        });
  }

  /** With few registers a step is so short that the loop's own instructions would hold it up. */
  private int unrolled() {
    if (isa.registers() >= 32 || rows < ROWS) {
      return 1;
    }
    // A stride that is not a constant takes a register for each further step.
    return packed ? 4 : 2;
  }

  private LlvmValue steps(Operands in, LlvmValue starts, LlvmValue k, int count, LlvmValue sums) {
    Scalar element = vector.element();
    LlvmValue rightStride =
        packed ? k.constant((long) panelVectors(isa) * vector.lanes()) : in.rightStride;
    LlvmValue lefts = starts.at(element, k.mul(leftStep));
    LlvmValue rights = in.right.at(element, k.mul(rightStride));
    LlvmValue ahead = in.ahead.at(Scalar.I8, k.mul(in.aheadStep));
    LlvmValue result = sums;
    for (int i = 0; i < count; i++) {
      if (i % 2 == 0) {
        LlvmMemory.prefetch(ahead.at(Scalar.I8, in.aheadStep.mul(i)), 2);
      }
      result =
          step(
              lefts.at(element, (long) i * leftStep),
              rights.at(element, rightStride.mul(i)),
              result);
    }
    return result;
  }

  private LlvmValue step(LlvmValue lefts, LlvmValue rights, LlvmValue sums) {
    LlvmValue right = LlvmMemory.load(LlvmMemory.run(rights, vector, vectors), vector);
    return LlvmValue.bundle(
        rows,
        r -> {
          LlvmValue left = LlvmMemory.load(lefts.part(r), vector.element());
          return left.intrinsic(
              "fmuladd", right, LlvmValue.bundle(vectors, v -> sums.part(r * vectors + v)));
        });
  }
}
