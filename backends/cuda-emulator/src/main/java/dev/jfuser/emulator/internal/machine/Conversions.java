package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.number.FloatFormat;
import dev.jfuser.emulator.internal.number.Rounding;
import dev.jfuser.emulator.internal.number.SoftFloat;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;

/** The {@code cvt} instruction. */
final class Conversions {
  private Conversions() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("cvt", Conversions::convert);
  }

  /** Rounds to nearest with ties away from zero, which is adding half a unit to the magnitude. */
  private static Effect toTf32(Site site) {
    site.needsArchitecture(80);
    site.require("rna").require("f32");
    return Lanes.scalar(
        site,
        PtxType.F32,
        1,
        (a, _, _) ->
            Float.isNaN(Float.intBitsToFloat((int) a))
                ? Integer.MAX_VALUE & MatrixOps.TF32_BITS
                : (a + 0x1000) & MatrixOps.TF32_BITS);
  }

  private static Effect convert(Site site) {
    if (site.take("tf32")) {
      return toTf32(site);
    }
    PtxType to = site.type();
    PtxType from = site.type();
    if (from != from.element()) {
      throw site.error("unknown instruction: conversion from a pair");
    }
    if (!from.isFloat() && !to.isFloat()) {
      return betweenIntegers(site, to, from);
    }
    boolean flushes = site.take("ftz");
    Lanes.Scalar exact =
        !to.isFloat()
            ? toInteger(site, to, from)
            : FloatOps.clamped(
                site,
                FloatFormat.of(to),
                from.isFloat() ? betweenFloats(site, to, from) : fromInteger(site, to, from));
    Lanes.Scalar one =
        !flushes
            ? exact
            : (a, b, c) -> flushIfSingle(to, exact.apply(flushIfSingle(from, a), b, c));
    if (to == to.element()) {
      return Lanes.scalar(site, from, 1, one);
    }
    return Lanes.scalar(
        site, from, 2, (a, b, _) -> one.apply(a, 0, 0) << to.element().bits() | one.apply(b, 0, 0));
  }

  private static long flushIfSingle(PtxType type, long bits) {
    return type == PtxType.F32 ? FloatFormat.F32.flush(bits) : bits;
  }

  private static Effect betweenIntegers(Site site, PtxType to, PtxType from) {
    if (site.take("sat")) {
      return Lanes.scalar(
          site,
          from,
          1,
          (a, _, _) -> {
            long value = from.extend(a);
            if (from.isSigned() && value < 0) {
              return Math.max(value, least(to));
            }
            return Long.compareUnsigned(value, greatest(to)) > 0 ? greatest(to) : value;
          });
    }
    return Lanes.row(
        site,
        from,
        1,
        (d, a, _, _) -> {
          for (int i = 0; i < Warp.SIZE; i++) {
            d[i] = to.extend(from.extend(a[i]));
          }
        });
  }

  private static Lanes.Scalar fromInteger(Site site, PtxType to, PtxType from) {
    SoftFloat arithmetic = new SoftFloat(FloatFormat.of(to), FloatOps.rounding(site));
    return (a, _, _) -> arithmetic.fromInteger(from.extend(a), from.isSigned());
  }

  private static Lanes.Scalar betweenFloats(Site site, PtxType to, PtxType from) {
    FloatFormat source = FloatFormat.of(from);
    SoftFloat arithmetic = new SoftFloat(FloatFormat.of(to), FloatOps.rounding(site));
    String integral = site.takeAny("rni", "rzi", "rmi", "rpi");
    if (integral.isEmpty()) {
      return (a, _, _) -> arithmetic.round(source.decode(a));
    }
    Rounding rounding = Rounding.named(integral);
    return (a, _, _) -> arithmetic.round(rounding.toIntegral(source.decode(a)));
  }

  private static Lanes.Scalar toInteger(Site site, PtxType to, PtxType from) {
    site.ignore("sat");
    FloatFormat source = FloatFormat.of(from);
    Rounding rounding = Rounding.named(site.requireAny("rni", "rzi", "rmi", "rpi"));
    // Unlike in Java, a NaN gives 0 only when neither side is 64 bits wide.
    long forNan = from == PtxType.F64 || to.bits() == 64 ? to.extend(1L << (to.bits() - 1)) : 0;
    return (a, _, _) -> {
      double whole = rounding.toIntegral(source.decode(a));
      if (Double.isNaN(whole)) {
        return forNan;
      }
      if (to != PtxType.U64) {
        return Math.clamp((long) whole, least(to), greatest(to));
      }
      return whole < 0x1p63 ? Math.max((long) whole, 0) : (long) (whole - 0x1p63) + Long.MIN_VALUE;
    };
  }

  private static long least(PtxType type) {
    return type.isSigned() ? -1L << (type.bits() - 1) : 0;
  }

  private static long greatest(PtxType type) {
    return type.isSigned() ? ~least(type) : type.extend(-1);
  }
}
