package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;

/** Shuffles, votes, warp reductions and barriers. */
final class Collectives {
  private Collectives() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("shfl", site -> shuffle(site.require("sync").require("b32")));
    opcodes.put("vote", site -> vote(site.require("sync")));
    opcodes.put("redux", site -> reduce(site.require("sync")));
    opcodes.put("elect", site -> elect(site.require("sync")));
    opcodes.put("activemask", site -> activeMask(site.require("b32")));
    opcodes.put(
        "bar",
        site -> site.take("warp") ? warpBarrier(site.require("sync")) : blockBarrier(site, true));
    opcodes.put("barrier", site -> blockBarrier(site, site.take("aligned")));
  }

  private static Effect shuffle(Site site) {
    String mode = site.requireAny("up", "down", "bfly", "idx");
    Lanes.Scalar sourceLane =
        switch (mode) {
          case "up" -> (lane, step, _) -> lane - step;
          case "down" -> (lane, step, _) -> lane + step;
          case "bfly" -> (lane, step, _) -> lane ^ step;
          default -> (lane, step, segment) -> (lane & segment) | (step & ~segment);
        };
    boolean upwards = mode.equals("up");
    int target = site.target(site.elements(0).getFirst());
    int inRange = site.secondResult();
    int stepRow = site.source(2, PtxType.B32);
    int clampRow = site.source(3, PtxType.B32);
    return new Collective(
        "shfl." + mode,
        site.source(4, PtxType.B32),
        valueOf(site.source(1, PtxType.B32)),
        (warp, lanes, present) -> {
          int valid = 0;
          for (int rest = lanes; rest != 0; rest &= rest - 1) {
            int lane = Lanes.first(rest);
            long clamp = warp.rows[clampRow][lane];
            long segment = (clamp >> 8) & 31;
            long bound = (lane & segment) | (clamp & 31 & ~segment);
            int source = (int) sourceLane.apply(lane, warp.rows[stepRow][lane] & 31, segment);
            if (upwards ? source >= bound : source <= bound) {
              valid |= 1 << lane;
            } else {
              source = lane;
            }
            if ((present & (1 << source)) == 0) {
              throw warp.fault(
                  lane, "the shuffle reads lane " + source + ", which does not take part");
            }
            warp.rows[target][lane] = warp.offered[source];
          }
          warp.setPredicate(inRange, lanes, valid);
        });
  }

  private static Effect vote(Site site) {
    String mode = site.requireAny("all", "any", "uni", "ballot");
    boolean isBallot = site.type() != PtxType.PRED;
    int target = isBallot ? site.target(0) : site.predicate(0);
    int source = site.predicate(1);
    return new Collective(
        "vote." + mode,
        site.source(2, PtxType.B32),
        (warp, lane) -> (warp.predicate(source) >>> lane) & 1,
        (warp, lanes, present) -> {
          int ayes = Lanes.where(present, warp.offered, warp.offered, (vote, _) -> vote != 0);
          if (isBallot) {
            fill(warp.rows[target], lanes, ayes);
          } else {
            boolean carried =
                mode.equals("any")
                    ? ayes != 0
                    : ayes == present || (mode.equals("uni") && ayes == 0);
            warp.setPredicate(target, lanes, carried ? -1 : 0);
          }
        });
  }

  private static Effect reduce(Site site) {
    site.needsArchitecture(80);
    String name = site.requireAny("add", "min", "max", "and", "or", "xor");
    PtxType type = site.type();
    if (type.isFloat()) {
      throw site.error("unknown instruction");
    }
    Lanes.Scalar combiner = IntegerOps.combiner(name, type);
    int target = site.target(0);
    return new Collective(
        "redux." + name + type,
        site.source(2, PtxType.B32),
        valueOf(site.source(1, type)),
        (warp, lanes, present) -> {
          long total = warp.offered[Lanes.first(present)];
          for (int rest = present & (present - 1); rest != 0; rest &= rest - 1) {
            total = combiner.apply(total, warp.offered[Lanes.first(rest)], 0);
          }
          fill(warp.rows[target], lanes, total);
        });
  }

  private static Effect elect(Site site) {
    site.needsArchitecture(90);
    int target = site.target(site.elements(0).getFirst());
    int isLeader = site.secondResult();
    return new Collective(
        "elect",
        site.source(1, PtxType.B32),
        (_, _) -> 0,
        (warp, lanes, present) -> {
          fill(warp.rows[target], lanes, Lanes.first(present));
          warp.setPredicate(isLeader, lanes, Integer.lowestOneBit(present));
        });
  }

  private static Effect.Action activeMask(Site site) {
    int target = site.target(0);
    return (warp, mask) -> fill(warp.rows[target], mask, mask);
  }

  private static Effect warpBarrier(Site site) {
    return new Collective(
        "bar.warp",
        site.source(0, PtxType.B32),
        (_, _) -> 0,
        (warp, _, present) -> warp.block.ordering.warpBarrier(warp.thread(0), present));
  }

  private static Effect blockBarrier(Site site, boolean aligned) {
    site.ignore("cta");
    boolean reduces = site.requireAny("sync", "red").equals("red");
    if (!(site.operand(reduces ? 1 : 0) instanceof PtxOperand.Literal id)) {
      throw site.error("unknown instruction: the barrier must be named by a number");
    }
    if (!reduces) {
      return new Barrier(id.bits(), aligned, RegisterSlots.FALSE, (_, _, _) -> {});
    }
    String mode = site.requireAny("popc", "and", "or");
    boolean counts = site.type() != PtxType.PRED;
    int target = counts ? site.target(0) : site.predicate(0);
    return new Barrier(
        id.bits(),
        aligned,
        site.predicate(2),
        (warp, lanes, votes) -> {
          if (counts) {
            fill(warp.rows[target], lanes, votes);
          } else {
            warp.setPredicate(
                target, lanes, votes >= (mode.equals("or") ? 1 : warp.block.threads) ? -1 : 0);
          }
        });
  }

  private static Collective.Offer valueOf(int row) {
    return (warp, lane) -> warp.rows[row][lane];
  }

  private static void fill(long[] row, int lanes, long value) {
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      row[Lanes.first(rest)] = value;
    }
  }
}
