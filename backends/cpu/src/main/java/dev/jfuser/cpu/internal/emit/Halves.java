package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Isa;

/** Conversions between f32 and the 16-bit floats. They round to nearest even, subnormals too. */
final class Halves {
  private static final int DROPPED_BITS = 13;
  private static final int REBIAS = (127 - 15) << 23;
  private static final int HALF_INFINITY = 0x7c00;
  private static final int HALF_NAN = 0x7e00;
  private static final int HALF_SIGN = 0x8000;

  private Halves() {}

  /** Returns the nearest bf16, as an f32. A NaN that is a bf16 already needs no care. */
  static LlvmValue roundToBfloat(LlvmValue x, Isa isa, boolean shortNans) {
    LlvmValue bits = x.bits();
    // Half a unit is added unless these bits are 0, as they are in a tie that is even below.
    LlvmValue sticky = bits.and(0x17fff);
    LlvmValue half = bits.constant(0x8000);
    LlvmValue sum =
        isa == Isa.AVX2 && x.lanes() == isa.lanes()
            ? bits.add(
                x.code().call(bits.type(), "llvm.x86.avx2.psign.d", half.splat(x.lanes()), sticky))
            : sticky.ne(0).select(bits.add(half), bits);
    LlvmValue safe = shortNans ? sum : x.isNan().select(x.constant(Double.NaN).bits(), sum);
    return safe.and(0xffff0000L).as(Scalar.F32);
  }

  /** Returns the f32 that the bits of a bf16 stand for. */
  static LlvmValue unpackBfloat(LlvmValue half, Isa isa) {
    int lanes = half.lanes();
    if (isa == Isa.AVX2 && lanes == isa.lanes()) {
      // AVX2 shuffles only within each half of a register, but a load can fill both for free.
      LlvmValue bytes = half.as(Scalar.I64).shuffle(4, i -> i % 2).as(Scalar.I8);
      LlvmValue order = half.code().sequence(bytes.type(), i -> i % 4 < 2 ? -1 : i / 4 * 2 + i % 2);
      return half.code().call(bytes.type(), "llvm.x86.avx2.pshuf.b", bytes, order).as(Scalar.F32);
    } else if (lanes == 1 || isa == Isa.AVX2) {
      return half.zext(Scalar.I32).shl(16).as(Scalar.F32);
    }
    return half.shuffle(half.constant(0).splat(lanes), 2 * lanes, i -> i % 2 == 0 ? lanes : i / 2)
        .as(Scalar.F32);
  }

  /** Returns the bits of bf16 values that are held as f32, with pairs of parts joined if asked. */
  static LlvmValue packBfloat(LlvmValue x, boolean join) {
    LlvmValue halves = x.as(Scalar.I16);
    return join
        ? halves.pairwise((a, b) -> a.shuffle(b, a.lanes(), i -> 2 * i + 1))
        : x.bits().lshr(16).to(Scalar.I16);
  }

  /** Returns the f32 that the bits of an f16 stand for. */
  static LlvmValue widen(LlvmValue half, Isa isa) {
    if (isa.hasFmaAndHalf()) {
      return half.as(Scalar.F16).to(Scalar.F32);
    }
    LlvmValue bits = half.zext(Scalar.I32);
    LlvmValue magnitude = bits.and(HALF_SIGN - 1);
    LlvmValue shifted = magnitude.shl(DROPPED_BITS).as(Scalar.F32);
    LlvmValue finite = shifted.mul(shifted.constant(0x1p112)).bits();
    LlvmValue special = shifted.bits().or(bits.constant(0x7f800000));
    LlvmValue result = magnitude.lt(bits.constant(HALF_INFINITY)).select(finite, special);
    return result.or(bits.and(HALF_SIGN).shl(16)).as(Scalar.F32);
  }

  /** Returns the bits of the nearest f16. */
  static LlvmValue narrow(LlvmValue x, Isa isa) {
    if (isa.hasFmaAndHalf()) {
      return x.to(Scalar.F16).bits();
    }
    LlvmValue a = x.abs();
    LlvmValue bits = a.bits();
    // The sum with 0.5 has the unit of a subnormal f16 in its last place.
    LlvmValue subnormal = a.add(x.constant(0.5)).bits().sub(x.constant(0.5).bits());
    LlvmValue normal =
        bits.add(bits.lshr(DROPPED_BITS).and(1)).add(0xfff - REBIAS).lshr(DROPPED_BITS);
    LlvmValue result = a.lt(x.constant(0x1p-14)).select(subnormal, normal);
    result = x.isNan().select(bits.constant(HALF_NAN), result.min(bits.constant(HALF_INFINITY)));
    return result.or(x.bits().lshr(16).and(HALF_SIGN)).to(Scalar.I16);
  }
}
