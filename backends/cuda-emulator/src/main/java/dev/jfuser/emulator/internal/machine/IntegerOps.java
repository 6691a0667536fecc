package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;

/** Integer arithmetic. */
final class IntegerOps {
  private IntegerOps() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("add", site -> addOrSubtract(site, false, false));
    opcodes.put("addc", site -> addOrSubtract(site, false, true));
    opcodes.put("sub", site -> addOrSubtract(site, true, false));
    opcodes.put("subc", site -> addOrSubtract(site, true, true));
    opcodes.put("mul", IntegerOps::multiply);
    opcodes.put("mad", site -> multiplyAdd(site, false));
    opcodes.put("madc", site -> multiplyAdd(site, true));
    opcodes.put("dp4a", site -> dotProduct(site, 4, 0));
    opcodes.put(
        "dp2a", site -> dotProduct(site, 2, site.requireAny("lo", "hi").equals("hi") ? 2 : 0));
    opcodes.put(
        "div",
        site -> typed(site, 2, type -> (a, b, _) -> divide(type, type.extend(a), type.extend(b))));
    opcodes.put(
        "rem",
        site ->
            typed(site, 2, type -> (a, b, _) -> remainder(type, type.extend(a), type.extend(b))));
    opcodes.put("neg", site -> typed(site, 1, _ -> (a, _, _) -> -a));
    opcodes.put("abs", site -> typed(site, 1, type -> (a, _, _) -> Math.abs(type.extend(a))));
    opcodes.put("min", site -> extreme(site, "min"));
    opcodes.put("max", site -> extreme(site, "max"));
  }

  /** An instruction with one type, from which its function follows. */
  static Effect typed(Site site, int arity, Function<PtxType, Lanes.Scalar> function) {
    PtxType type = site.type();
    return Lanes.scalar(site, type, arity, function.apply(type));
  }

  /** An operation that atomics and warp reductions name with a modifier. */
  static Lanes.Scalar combiner(String name, PtxType type) {
    return switch (name) {
      case "add" -> (a, b, _) -> a + b;
      case "and" -> (a, b, _) -> a & b;
      case "or" -> (a, b, _) -> a | b;
      case "xor" -> (a, b, _) -> a ^ b;
      case "min" -> (a, b, _) -> type.compare(a, b) <= 0 ? a : b;
      case "max" -> (a, b, _) -> type.compare(a, b) >= 0 ? a : b;
      case "inc" -> (a, b, _) -> type.compare(a, b) >= 0 ? 0 : a + 1;
      case "dec" -> (a, b, _) -> type.extend(a) == 0 || type.compare(a, b) > 0 ? b : a - 1;
      case "exch" -> (_, b, _) -> b;
      case "cas" -> (a, b, c) -> type.compare(a, b) == 0 ? c : a;
      default -> throw new IllegalArgumentException(name);
    };
  }

  /** Adds to the third operand the first one's parts times as many bytes of the second. */
  private static Effect dotProduct(Site site, int parts, int firstByte) {
    PtxType left = site.type();
    PtxType right = site.type();
    int bits = Integer.SIZE / parts;
    return Lanes.scalar(
        site,
        PtxType.U32,
        3,
        (a, b, c) -> {
          long sum = c;
          for (int i = 0; i < parts; i++) {
            sum +=
                BitOps.extract(left, a, i * bits, bits)
                    * BitOps.extract(right, b, (firstByte + i) * Byte.SIZE, Byte.SIZE);
          }
          return sum;
        });
  }

  private static Effect extreme(Site site, String name) {
    boolean relu = site.take("relu");
    return typed(
        site,
        2,
        type -> {
          Lanes.Scalar pick = combiner(name, type);
          return relu ? (a, b, c) -> Math.max(0, type.extend(pick.apply(a, b, c))) : pick;
        });
  }

  private static Effect addOrSubtract(Site site, boolean subtracts, boolean carriesIn) {
    PtxType type = site.type();
    boolean carriesOut = site.take("cc");
    if (carriesIn || carriesOut) {
      return withCarry(site, type, 2, (a, _, _) -> a, new Carry(subtracts, carriesIn, carriesOut));
    }
    if (type == PtxType.S32 && site.take("sat")) {
      return Lanes.scalar(
          site,
          type,
          2,
          (a, b, _) ->
              Math.clamp(
                  type.extend(a) + (subtracts ? -type.extend(b) : type.extend(b)),
                  Integer.MIN_VALUE,
                  Integer.MAX_VALUE));
    }
    return Lanes.row(site, type, 2, subtracts ? RowOps.SUBTRACT : RowOps.ADD);
  }

  private static Effect multiply(Site site) {
    String half = site.requireAny("lo", "hi", "wide");
    PtxType type = site.type();
    if (half.equals("lo")) {
      return Lanes.row(site, type, 2, RowOps.MULTIPLY);
    }
    if (half.equals("wide") && type == PtxType.S32) {
      return Lanes.row(site, type, 2, RowOps.MULTIPLY_WIDE_S32);
    }
    return Lanes.scalar(site, type, 2, product(half, type));
  }

  private static Effect multiplyAdd(Site site, boolean carriesIn) {
    String half = site.requireAny("lo", "hi", "wide");
    PtxType type = site.type();
    boolean carriesOut = site.take("cc");
    Lanes.Scalar product = product(half, type);
    if (carriesIn || carriesOut) {
      return withCarry(site, type, 3, product, new Carry(false, carriesIn, carriesOut));
    }
    return half.equals("lo")
        ? Lanes.row(site, type, 3, RowOps.MULTIPLY_ADD)
        : Lanes.scalar(site, type, 3, (a, b, c) -> product.apply(a, b, 0) + c);
  }

  private static Lanes.Scalar product(String half, PtxType type) {
    if (!half.equals("hi")) {
      return (a, b, _) -> type.extend(a) * type.extend(b);
    }
    if (type.bits() < 64) {
      return (a, b, _) -> (type.extend(a) * type.extend(b)) >> type.bits();
    }
    return type.isSigned()
        ? (a, b, _) -> Math.multiplyHigh(a, b)
        : (a, b, _) -> Math.unsignedMultiplyHigh(a, b);
  }

  private record Carry(boolean subtracts, boolean in, boolean out) {}

  /** Adds the last operand to, or subtracts it from, a function of the operands before it. */
  private static Effect.Action withCarry(
      Site site, PtxType type, int arity, Lanes.Scalar left, Carry carry) {
    PtxType unsigned = type.bits() == 64 ? PtxType.U64 : PtxType.U32;
    int target = site.target(0);
    int first = site.source(1, type);
    int second = site.source(2, type);
    int last = site.source(arity, type);
    return (warp, mask) -> {
      // The hardware subtracts by adding the complement, so after that the flag means no borrow.
      int inverted = carry.subtracts() ? -1 : 0;
      int carriedIn = carry.in() ? warp.predicate(RegisterSlots.CARRY) ^ inverted : 0;
      int carriedOut = 0;
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = Lanes.first(rest);
        long a = left.apply(warp.rows[first][lane], warp.rows[second][lane], 0);
        long b = warp.rows[last][lane];
        int bit = (carriedIn >>> lane) & 1;
        long result = carry.subtracts() ? a - b - bit : a + b + bit;
        int order = carry.subtracts() ? unsigned.compare(a, b) : unsigned.compare(result, a);
        carriedOut |= order < 0 || (order == 0 && bit == 1) ? 1 << lane : 0;
        warp.rows[target][lane] = result;
      }
      if (carry.out()) {
        warp.setPredicate(RegisterSlots.CARRY, mask, carriedOut ^ inverted);
      }
    };
  }

  // PTX leaves division by zero unspecified. All ones is a value that no kernel would hope for.
  private static long divide(PtxType type, long a, long b) {
    return b == 0 ? -1 : type.isSigned() ? a / b : Long.divideUnsigned(a, b);
  }

  private static long remainder(PtxType type, long a, long b) {
    return b == 0 ? -1 : type.isSigned() ? a % b : Long.remainderUnsigned(a, b);
  }
}
