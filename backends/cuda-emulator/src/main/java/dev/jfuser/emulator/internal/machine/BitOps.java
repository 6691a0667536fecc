package dev.jfuser.emulator.internal.machine;

import static dev.jfuser.emulator.internal.machine.IntegerOps.typed;

import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;
import java.util.function.IntBinaryOperator;
import java.util.stream.IntStream;

/** Logic, shifts and bit fields. */
final class BitOps {
  private BitOps() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("and", site -> logic(site, RowOps.AND, (a, b) -> a & b));
    opcodes.put("or", site -> logic(site, RowOps.OR, (a, b) -> a | b));
    opcodes.put("xor", site -> logic(site, RowOps.XOR, (a, b) -> a ^ b));
    opcodes.put(
        "not",
        site ->
            site.take("pred")
                ? Comparisons.onPredicates(site, 1, (a, _) -> ~a)
                : typed(site, 1, _ -> (a, _, _) -> ~a));
    opcodes.put("cnot", site -> typed(site, 1, type -> (a, _, _) -> type.extend(a) == 0 ? 1 : 0));
    opcodes.put("lop3", BitOps::lookUpTable);
    opcodes.put("shl", site -> Lanes.row(site, site.type(), 2, RowOps.SHIFT_LEFT));
    opcodes.put(
        "shr",
        site ->
            typed(
                site,
                2,
                type -> (a, b, _) -> shiftRight(type, type.extend(a), PtxType.U32.extend(b))));
    opcodes.put("shf", BitOps::funnelShift);
    opcodes.put("popc", site -> typed(site, 1, type -> (a, _, _) -> Long.bitCount(type.extend(a))));
    opcodes.put(
        "clz",
        site ->
            typed(
                site,
                1,
                type ->
                    (a, _, _) -> Long.numberOfLeadingZeros(type.extend(a)) - (64L - type.bits())));
    opcodes.put(
        "brev",
        site -> typed(site, 1, type -> (a, _, _) -> Long.reverse(a) >>> (64 - type.bits())));
    opcodes.put("bfind", BitOps::findBit);
    opcodes.put(
        "bfe",
        site ->
            typed(site, 3, type -> (a, b, c) -> extract(type, a, (int) b & 0xff, (int) c & 0xff)));
    opcodes.put("bfi", BitOps::insert);
    opcodes.put("szext", BitOps::extend);
    opcodes.put("prmt", site -> typed(site, 3, _ -> BitOps::permute));
  }

  private static Effect logic(Site site, Lanes.Row onRows, IntBinaryOperator onPredicates) {
    PtxType type = site.type();
    return type == PtxType.PRED
        ? Comparisons.onPredicates(site, 2, onPredicates)
        : Lanes.row(site, type, 2, onRows);
  }

  private static Effect lookUpTable(Site site) {
    if (!(site.operand(4) instanceof PtxOperand.Literal table)) {
      throw site.error("the truth table must be a number");
    }
    return typed(
        site,
        3,
        _ ->
            (a, b, c) -> {
              long result = 0;
              for (int row = 0; row < 8; row++) {
                long term =
                    ((row & 4) != 0 ? a : ~a)
                        & ((row & 2) != 0 ? b : ~b)
                        & ((row & 1) != 0 ? c : ~c);
                result |= term & -((table.bits() >> row) & 1);
              }
              return result;
            });
  }

  private static long shiftRight(PtxType type, long value, long amount) {
    return type.isSigned() ? value >> Math.min(amount, 63) : amount < 64 ? value >>> amount : 0;
  }

  private static Effect funnelShift(Site site) {
    boolean left = site.requireAny("l", "r").equals("l");
    boolean clamps = site.requireAny("clamp", "wrap").equals("clamp");
    return typed(
        site,
        3,
        _ ->
            (a, b, c) -> {
              long amount = clamps ? Math.min(PtxType.U32.extend(c), 32) : c & 31;
              return left ? join(a, b) << amount >>> 32 : join(a, b) >>> amount;
            });
  }

  private static Effect findBit(Site site) {
    boolean asShift = site.take("shiftamt");
    return typed(
        site,
        1,
        type ->
            (a, _, _) -> {
              long value = type.extend(a);
              long position =
                  63L - Long.numberOfLeadingZeros(type.isSigned() && value < 0 ? ~value : value);
              return asShift && position >= 0 ? type.bits() - 1 - position : position;
            });
  }

  static long extract(PtxType type, long value, int position, int length) {
    return lowBits(type, shiftRight(type, type.extend(value), position), length);
  }

  private static long lowBits(PtxType type, long value, int length) {
    int unused = 64 - Math.min(length, 64);
    return shiftRight(type, length == 0 ? 0 : value << unused, unused);
  }

  private static Effect extend(Site site) {
    boolean clamps = site.requireAny("clamp", "wrap").equals("clamp");
    return typed(
        site,
        2,
        type ->
            (a, b, _) ->
                lowBits(type, a, (int) (clamps ? Math.min(PtxType.U32.extend(b), 32) : b & 31)));
  }

  private static Effect.Action insert(Site site) {
    PtxType type = site.type();
    int target = site.target(0);
    int[] sources = IntStream.rangeClosed(1, 4).map(i -> site.source(i, type)).toArray();
    return (warp, mask) -> {
      long[][] rows = warp.rows;
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = Lanes.first(rest);
        int position = (int) rows[sources[2]][lane] & 0xff;
        long field =
            position < 64
                ? lowBits(PtxType.U64, -1, (int) rows[sources[3]][lane] & 0xff) << position
                : 0;
        rows[target][lane] =
            (rows[sources[1]][lane] & ~field) | ((rows[sources[0]][lane] << position) & field);
      }
    };
  }

  private static long permute(long a, long b, long selectors) {
    long result = 0;
    for (int i = 0; i < 4; i++) {
      long selector = selectors >> (4 * i);
      byte chosen = (byte) (join(a, b) >> (8 * (selector & 7)));
      result |= (((selector & 8) != 0 ? chosen >> 7 : chosen) & 0xffL) << (8 * i);
    }
    return result;
  }

  private static long join(long low, long high) {
    return high << 32 | PtxType.U32.extend(low);
  }
}
