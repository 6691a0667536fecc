package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.ir.DataType;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;

/**
 * The zero points and scales of a {@link MicroKernel}'s chunks. Floats have the zero point taken
 * from each weight, which is exact. Integers have it taken from the sum, times the left row's sum.
 */
final class ChunkScales {
  private final ProductPlan plan;
  private final ProductOperand.Scales scales;
  private final int vectors;
  private final LlvmValue rightScales;
  private final LlvmValue rightZeros;
  private final LlvmValue leftEntries;
  private final LlvmValue leftStride;

  /** Takes a micro-kernel's parameters, as {@link #arguments} gave them. */
  ChunkScales(
      ProductPlan plan, ProductOperand.Scales scales, int vectors, List<LlvmValue> parameters) {
    this.plan = plan;
    this.scales = scales;
    this.vectors = vectors;
    rightScales = parameters.get(0);
    rightZeros = parameters.get(1);
    leftEntries = parameters.get(2);
    leftStride = parameters.get(3);
  }

  /**
   * Returns a micro-kernel's arguments.
   *
   * @param offset where the first chunk's columns are among the scales, and among the zeros
   * @param leftEntries what {@link #writeLeft} wrote for the first row
   * @param leftStride how many entries apart the rows are
   */
  static List<LlvmValue> arguments(
      Frame frame,
      ProductOperand.Scales scales,
      LlvmValue offset,
      LlvmValue leftEntries,
      LlvmValue leftStride) {
    Buffer zeros = scales.zeros();
    LlvmValue first = frame.address(scales.scales(), offset);
    return List.of(
        first, zeros == null ? first : frame.address(zeros, offset), leftEntries, leftStride);
  }

  /** Writes the entry for one chunk of a left row: its scale, then the sum of its elements. */
  static void writeLeft(
      ProductPlan plan,
      ProductOperand.Scales scales,
      LlvmValue entry,
      LlvmValue scale,
      LlvmValue chunk) {
    LlvmBuilder code = entry.code();
    Scalar element = plan.multiplier().element();
    int piece = Math.min(Integer.lowestOneBit(scales.block()), 32);
    Variable total = code.variable(code.constant(Scalar.I32, -0x80L * scales.block()));
    code.loop(
        code.constant(0),
        code.constant(scales.block()),
        piece,
        k -> {
          // LLVM sums unsigned bytes with one instruction.
          LlvmValue values = LlvmMemory.load(chunk.at(element, k), element.times(piece));
          LlvmValue raised = values.add(0x80).zext(Scalar.I32);
          String reduce = "llvm.vector.reduce.add.v" + piece + "i32";
          total.update(sum -> sum.add(code.call(Scalar.I32.times(1), reduce, raised)));
        });
    LlvmMemory.store(entry, scale);
    long factor = scales.zeros() == null ? scales.zero() : 1;
    LlvmMemory.store(entry.at(Scalar.F32, 1), total.get().mul(factor));
  }

  private LlvmValue columns(LlvmValue address, DataType type, LlvmValue chunk, Scalar wide) {
    LlvmType stored = Representations.stored(type).times(plan.lanes());
    LlvmValue first = address.at(stored.element(), chunk.mul(plan.scaleStep(vectors)));
    return new Multiplier(Multiplier.Kind.PLAIN, plan.multiplier().isa(), wide, false)
        .widen(type, LlvmMemory.load(LlvmMemory.run(first, stored, vectors), stored));
  }

  /** Prefetches a later chunk's scales and zero points, which may be in a later panel. */
  void prefetch(LlvmValue chunk) {
    prefetch(rightScales, scales.scales(), chunk);
    if (scales.zeros() != null) {
      prefetch(rightZeros, scales.zeros(), chunk);
    }
  }

  private void prefetch(LlvmValue address, Buffer buffer, LlvmValue chunk) {
    int bytes = plan.scaleStep(vectors) * buffer.type().bytes();
    for (int line = 0; line < bytes; line += Abi.LINE) {
      LlvmMemory.prefetch(address.at(Scalar.I8, chunk.mul(bytes).add(line)), 2);
    }
  }

  /** Returns what takes the zero points from one step of a chunk's weights. */
  UnaryOperator<LlvmValue> centring(LlvmValue chunk) {
    Buffer zeros = scales.zeros();
    if (scales.left() != null || (zeros == null && scales.zero() == 0)) {
      return weights -> weights;
    }
    LlvmValue zero =
        zeros == null
            ? chunk.code().constant(Scalar.F32, scales.zero())
            : columns(rightZeros, zeros.type(), chunk, Scalar.F32);
    return weights -> weights.sub(zero);
  }

  /** Adds a chunk's sums, scaled, to the tile at the targets. */
  void addTo(LlvmValue targets, LlvmValue sums, LlvmValue chunk, IntFunction<LlvmValue> row) {
    LlvmValue scale = columns(rightScales, scales.scales().type(), chunk, Scalar.F32);
    Buffer zeros = scales.left() == null ? null : scales.zeros();
    LlvmValue zero = zeros == null ? null : columns(rightZeros, zeros.type(), chunk, Scalar.I32);
    for (int r = 0; r < sums.partCount() / vectors; r++) {
      int first = r * vectors;
      LlvmValue part = LlvmValue.bundle(vectors, v -> sums.part(first + v));
      LlvmValue target = LlvmValue.bundle(vectors, v -> targets.part(first + v));
      if (scales.left() != null) {
        LlvmValue entry = leftEntries.at(Scalar.I64, row.apply(r).mul(leftStride).add(chunk));
        LlvmValue leftSum = LlvmMemory.load(entry.at(Scalar.F32, 1), Scalar.I32);
        LlvmValue exact = part.sub(zero == null ? leftSum : zero.mul(leftSum));
        part = exact.to(Scalar.F32).mul(LlvmMemory.load(entry, Scalar.F32));
      }
      LlvmMemory.store(
          target, part.intrinsic("fmuladd", scale, LlvmMemory.load(target, scale.type())));
    }
  }
}
