package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.number.FloatFormat;
import dev.jfuser.emulator.internal.number.Rounding;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;
import java.util.function.IntBinaryOperator;

/** Instructions that compare values or combine predicates. */
final class Comparisons {
  // A comparison is the set of outcomes for which it holds.
  private static final int LESS = 1;
  private static final int EQUAL = 2;
  private static final int GREATER = 4;
  private static final int UNORDERED = 8;

  private Comparisons() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("setp", Comparisons::setPredicate);
    opcodes.put("set", Comparisons::setValue);
    opcodes.put("testp", Comparisons::classify);
  }

  static Effect.Action onPredicates(Site site, int arity, IntBinaryOperator function) {
    int target = site.predicate(0);
    int first = site.predicate(1);
    int last = site.predicate(arity);
    return (warp, mask) ->
        warp.setPredicate(
            target, mask, function.applyAsInt(warp.predicate(first), warp.predicate(last)));
  }

  /** A comparison of operands 1 and 2, optionally combined with the predicate in operand 3. */
  private record Comparison(
      Lanes.Condition condition, int left, int right, IntBinaryOperator combiner, int other) {
    static Comparison take(Site site) {
      PtxType type = site.type();
      String combination = site.takeAny("and", "or", "xor");
      IntBinaryOperator combiner =
          switch (combination) {
            case "and" -> (a, b) -> a & b;
            case "or" -> (a, b) -> a | b;
            default -> (a, b) -> a ^ b;
          };
      return new Comparison(
          takeCondition(site, type),
          site.source(1, type),
          site.source(2, type),
          combiner,
          combination.isEmpty() ? RegisterSlots.FALSE : site.predicate(3));
    }

    int compare(Warp warp, int mask) {
      return Lanes.where(mask, warp.rows[left], warp.rows[right], condition);
    }

    int combine(Warp warp, int lanes) {
      return combiner.applyAsInt(lanes, warp.predicate(other));
    }
  }

  private static Effect.Action setPredicate(Site site) {
    Comparison comparison = Comparison.take(site);
    int target = site.predicate(site.elements(0).getFirst());
    int complement = site.secondResult();
    return (warp, mask) -> {
      int holds = comparison.compare(warp, mask);
      int fails = comparison.combine(warp, ~holds);
      warp.setPredicate(target, mask, comparison.combine(warp, holds));
      warp.setPredicate(complement, mask, fails);
    };
  }

  private static Effect.Action setValue(Site site) {
    PtxType type = site.type();
    int truth =
        site.program()
            .slots
            .constant(type.isFloat() ? FloatFormat.of(type).encode(1, Rounding.NEAREST) : -1);
    int falsehood = site.program().slots.constant(0);
    Comparison comparison = Comparison.take(site);
    int target = site.target(0);
    return (warp, mask) -> {
      int holds = comparison.combine(warp, comparison.compare(warp, mask));
      Lanes.copy(warp.rows[truth], warp.rows[target], mask & holds);
      Lanes.copy(warp.rows[falsehood], warp.rows[target], mask & ~holds);
    };
  }

  private static Lanes.Condition takeCondition(Site site, PtxType type) {
    if (type != type.element()) {
      throw site.error("unknown instruction: comparison of pairs");
    }
    String name =
        site.requireAny(
            "eq", "ne", "lt", "le", "gt", "ge", "lo", "ls", "hi", "hs", "equ", "neu", "ltu", "leu",
            "gtu", "geu", "num", "nan");
    int accepted = outcomes(name);
    if (!type.isFloat()) {
      return (a, b) -> {
        int order = type.compare(a, b);
        return (accepted & (order < 0 ? LESS : order > 0 ? GREATER : EQUAL)) != 0;
      };
    }
    FloatFormat format = FloatFormat.of(type);
    boolean flushes = site.take("ftz");
    return (a, b) -> {
      double x = format.decode(flushes ? format.flush(a) : a);
      double y = format.decode(flushes ? format.flush(b) : b);
      return (accepted & (x < y ? LESS : x > y ? GREATER : x == y ? EQUAL : UNORDERED)) != 0;
    };
  }

  private static int outcomes(String comparison) {
    return switch (comparison) {
      case "eq" -> EQUAL;
      case "ne" -> LESS | GREATER;
      case "lt", "lo" -> LESS;
      case "le", "ls" -> LESS | EQUAL;
      case "gt", "hi" -> GREATER;
      case "ge", "hs" -> GREATER | EQUAL;
      case "num" -> LESS | EQUAL | GREATER;
      case "nan" -> UNORDERED;
      default -> UNORDERED | outcomes(comparison.substring(0, 2));
    };
  }

  private static Effect.Action classify(Site site) {
    PtxType type = site.type();
    FloatFormat format = FloatFormat.of(type);
    Lanes.Condition isSubnormal =
        (a, _) -> format.decode(a) != 0 && format.decode(format.flush(a)) == 0;
    Lanes.Condition condition =
        switch (site.requireAny(
            "finite", "infinite", "number", "notanumber", "normal", "subnormal")) {
          case "finite" -> (a, _) -> Double.isFinite(format.decode(a));
          case "infinite" -> (a, _) -> Double.isInfinite(format.decode(a));
          case "number" -> (a, _) -> !Double.isNaN(format.decode(a));
          case "notanumber" -> (a, _) -> Double.isNaN(format.decode(a));
          case "normal" -> (a, b) -> Double.isFinite(format.decode(a)) && !isSubnormal.holds(a, b);
          default -> isSubnormal;
        };
    int target = site.predicate(0);
    int source = site.source(1, type);
    return (warp, mask) ->
        warp.setPredicate(
            target, mask, Lanes.where(mask, warp.rows[source], warp.rows[source], condition));
  }
}
