package dev.jfuser.cpu.internal.math;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Isa;

/** The steps that elementary functions are made of, for vectors of f32 or f64. */
final class Floats {
  private static final int CURRENT_ROUNDING = 4;

  private final Isa isa;

  Floats(Isa isa) {
    this.isa = isa;
  }

  /** Returns one of two constants, by the type of a value. */
  static LlvmValue pick(LlvmValue like, double single, double wide) {
    return like.constant(isSingle(like) ? single : wide);
  }

  static boolean isSingle(LlvmValue value) {
    return value.element() == Scalar.F32;
  }

  static int fractionBits(LlvmValue like) {
    return isSingle(like) ? 23 : 52;
  }

  /** Returns a number whose sum with any small one has that one, rounded, in its lowest bits. */
  static LlvmValue rounder(LlvmValue like) {
    return rounder(like, 1);
  }

  /** The same for rounding to multiples of one over a power of two. */
  static LlvmValue rounder(LlvmValue like, int steps) {
    return pick(like, 0x1.8p23 / steps, 0x1.8p52 / steps);
  }

  /** Returns a magnitude with the sign of another value. */
  static LlvmValue signed(LlvmValue magnitude, LlvmValue sign) {
    return magnitude.intrinsic("copysign", sign);
  }

  /** Returns 2 to the power of an integer, which is in the normal range, in a float's type. */
  static LlvmValue powerOfTwo(LlvmValue exponent, LlvmValue like) {
    return exponent.shl(fractionBits(like)).add(like.constant(1).bits()).as(like.element());
  }

  /** Returns {@code a * b + c}, rounded once. */
  LlvmValue fma(LlvmValue a, LlvmValue b, LlvmValue c) {
    if (!isa.hasFmaAndHalf() && isSingle(a)) {
      return a.to(Scalar.F64).mul(b.to(Scalar.F64)).add(c.to(Scalar.F64)).to(Scalar.F32);
    }
    return a.intrinsic("fma", b, c);
  }

  /** Returns {@code a * b + c}, rounded once where that is no slower. */
  static LlvmValue mulAdd(LlvmValue a, LlvmValue b, LlvmValue c) {
    return a.intrinsic("fmuladd", b, c);
  }

  /** Returns a polynomial's value, given its coefficients from the constant one up. */
  static LlvmValue polynomial(LlvmValue x, double... coefficients) {
    LlvmValue sum = x.constant(coefficients[coefficients.length - 1]);
    for (int i = coefficients.length - 2; i >= 0; i--) {
      sum = mulAdd(sum, x, x.constant(coefficients[i]));
    }
    return sum;
  }

  /** Returns {@code x + x^3 * p(x^2)}. */
  LlvmValue odd(LlvmValue x, double... coefficients) {
    LlvmValue square = x.mul(x);
    return fma(polynomial(square, coefficients).mul(square), x, x);
  }

  /** Returns whether one instruction looks up a table of sixteen f32. */
  boolean hasTables() {
    return isa == Isa.AVX512;
  }

  /** Returns the entries of such a table that the lowest four bits of each index name. */
  static LlvmValue lookUp(double[] table, LlvmValue index) {
    LlvmBuilder code = index.code();
    LlvmValue entries =
        code.sequence(index.type(), i -> Float.floatToIntBits((float) table[i])).as(Scalar.F32);
    return code.call(entries.type(), "llvm.x86.avx512.permvar.sf.512", entries, index);
  }

  /** Returns an f32 less the nearest number with so many binary places, where there are tables. */
  static LlvmValue pastMultiple(LlvmValue x, int places) {
    return avx512("reduce", x, x.code().constant(Scalar.I32, places << 4));
  }

  /** Calls an instruction on all lanes of f32. */
  private static LlvmValue avx512(String name, LlvmValue x, LlvmValue operand) {
    LlvmBuilder code = x.code();
    LlvmValue all = code.constant(Scalar.I16, -1);
    LlvmValue rounding = code.constant(Scalar.I32, CURRENT_ROUNDING);
    return code.call(
        x.type(), "llvm.x86.avx512.mask." + name + ".ps.512", x, operand, x, all, rounding);
  }

  /** Returns a value near 1 times 2 to a whole power, with overflow and gradual underflow. */
  LlvmValue scale(LlvmValue x, LlvmValue power) {
    if (isa == Isa.AVX512 && isSingle(x)) {
      return avx512("scalef", x, power);
    }
    // With twice the exponent's bias added, each half of the power is an exponent field as it is.
    LlvmValue both = power.add(pick(x, 0x1.8p23 + 2 * 127, 0x1.8p52 + 2 * 1023)).bits();
    LlvmValue half = both.lshr(1).shl(fractionBits(x));
    return x.mul(half.as(x.element())).mul(both.shl(fractionBits(x)).sub(half).as(x.element()));
  }
}
