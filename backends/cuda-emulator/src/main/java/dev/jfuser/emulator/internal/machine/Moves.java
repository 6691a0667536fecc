package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;

/** Instructions that copy, pack, select or re-address values. */
final class Moves {
  private Moves() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("mov", Moves::move);
    opcodes.put("selp", Moves::select);
    opcodes.put("cvta", Moves::convertAddress);
  }

  private static Effect.Action move(Site site) {
    PtxType type = site.type();
    if (type == PtxType.PRED) {
      return Comparisons.onPredicates(site, 1, (a, _) -> a);
    }
    if (site.elements(0).size() > 1) {
      return unpack(site, type);
    }
    if (site.elements(1).size() > 1) {
      return pack(site, type);
    }
    int target = site.target(site.elements(0).getFirst());
    int source = site.source(site.elements(1).getFirst(), type);
    return (warp, mask) -> Lanes.copy(warp.rows[source], warp.rows[target], mask);
  }

  private static Effect.Action pack(Site site, PtxType type) {
    int target = site.target(0);
    int[] parts =
        site.elements(1).stream().mapToInt(part -> site.source(part, PtxType.B64)).toArray();
    int bits = type.bits() / parts.length;
    return (warp, mask) -> {
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = Lanes.first(rest);
        long whole = 0;
        for (int i = 0; i < parts.length; i++) {
          whole |= (warp.rows[parts[i]][lane] & ((1L << bits) - 1)) << (i * bits);
        }
        warp.rows[target][lane] = whole;
      }
    };
  }

  private static Effect.Action unpack(Site site, PtxType type) {
    int source = site.source(1, type);
    int[] parts = site.elements(0).stream().mapToInt(site::target).toArray();
    int bits = type.bits() / parts.length;
    return (warp, mask) -> {
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = Lanes.first(rest);
        long whole = warp.rows[source][lane];
        for (int i = 0; i < parts.length; i++) {
          warp.rows[parts[i]][lane] = whole >>> (i * bits);
        }
      }
    };
  }

  private static Effect.Action select(Site site) {
    PtxType type = site.type();
    int target = site.target(0);
    int ifTrue = site.source(1, type);
    int ifFalse = site.source(2, type);
    int condition = site.predicate(3);
    return (warp, mask) -> {
      int chosen = warp.predicate(condition);
      Lanes.copy(warp.rows[ifTrue], warp.rows[target], mask & chosen);
      Lanes.copy(warp.rows[ifFalse], warp.rows[target], mask & ~chosen);
    };
  }

  private static Effect.Action convertAddress(Site site) {
    boolean fromGeneric = site.take("to");
    long window = StateSpace.take(site).window;
    long shift = fromGeneric ? -window : window;
    return Lanes.scalar(site.require("u64"), PtxType.U64, 1, (a, _, _) -> a + shift);
  }
}
