package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Arrays;
import java.util.List;

/**
 * Thirty-two lanes, each with its own place in the code.
 *
 * <p>A lane is ready, parked or exited. The ready lanes at the lowest rank run together until they
 * branch apart, park, or catch up with other ready lanes.
 */
final class Warp {
  static final int SIZE = 32;

  final ThreadBlock block;
  final long[][] rows;
  final Cells local;

  /** Lanes that have not exited. */
  int live;

  /** Lanes parked at a shuffle, vote, reduction or warp barrier. */
  int atCollective;

  /** Lanes parked at a block barrier. */
  int atBarrier;

  /** Lanes parked until an mbarrier changes phase. They then try their instruction again. */
  int polling;

  /** What each parked lane brought to its collective or barrier. */
  final long[] offered = new long[SIZE];

  /** The lanes that each lane named in its collective. */
  final int[] members = new int[SIZE];

  private final int firstThread;
  private final DecodedInstruction[] code;
  private final int[] predicates;
  private final int[] places = new int[SIZE];

  // Where the warp is, for error messages and for instructions that move lanes.
  private int pc;
  private int lane;

  Warp(ThreadBlock block, int firstThread, long[][] rows) {
    this.block = block;
    this.firstThread = firstThread;
    this.rows = rows;
    code = block.program.code;
    predicates = new int[block.program.slots.predicates];
    local = new Cells(SIZE * block.frame.length);
  }

  void start(int lanes) {
    live = lanes;
    Arrays.fill(places, 0);
    local.forget();
  }

  int thread(int lane) {
    return firstThread + lane;
  }

  /** Makes this the lane that a fault is blamed on. */
  int focus(int lane) {
    this.lane = lane;
    return lane;
  }

  int predicate(int slot) {
    return predicates[slot >> 1] ^ -(slot & 1);
  }

  void setPredicate(int slot, int mask, int value) {
    predicates[slot >> 1] = (predicates[slot >> 1] & ~mask) | (value & mask);
  }

  int ready() {
    return live & ~(atCollective | atBarrier | polling);
  }

  /** The instruction that a lane is parked at. */
  DecodedInstruction instructionOf(int lane) {
    return code[places[lane]];
  }

  /** Those of some lanes that are at the same place as the first of them. */
  int withFirst(int lanes) {
    int place = places[Lanes.first(lanes)];
    int together = 0;
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      together |= places[Lanes.first(rest)] == place ? rest & -rest : 0;
    }
    return together;
  }

  /** Moves lanes past the instruction that they are at. */
  void advance(int lanes) {
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      places[Lanes.first(rest)]++;
    }
  }

  /** A fault of a parked lane, to be blamed on that lane's own instruction. */
  Fault fault(int lane, String problem) {
    pc = places[focus(lane)];
    return new Fault(CudaError.LAUNCH_FAILED, "%s", problem);
  }

  /** The PTX line and the thread that were last at work. */
  String position() {
    return block.program.module.describe(code[pc].line) + ", thread " + thread(lane);
  }

  /** Runs until every lane is parked or has exited. */
  void run() {
    for (int ready = ready(); ready != 0; ready = ready()) {
      int first = Lanes.first(ready);
      int active = 0;
      int limit = Integer.MAX_VALUE;
      for (int rest = ready; rest != 0; rest &= rest - 1) {
        int other = Lanes.first(rest);
        if (places[other] == places[first]) {
          active |= 1 << other;
        } else if (instructionOf(other).rank < instructionOf(first).rank) {
          limit = instructionOf(first).rank;
          first = other;
          active = 1 << other;
        } else {
          limit = Math.min(limit, instructionOf(other).rank);
        }
      }
      run(places[first], active, limit);
    }
  }

  /** Runs lanes that are together, up to an instruction whose rank reaches the limit. */
  private void run(int start, int active, int limit) {
    Traffic traffic = block.traffic;
    int next = start;
    do {
      pc = next++;
      DecodedInstruction instruction = code[pc];
      int mask = active & predicate(instruction.guard);
      traffic.instructions++;
      if (mask == 0) {
        continue;
      }
      lane = Lanes.first(mask);
      if (instruction.action != null) {
        instruction.action.run(this, mask);
        continue;
      }
      block.checkWatchdog();
      if (mask == active && instruction.effect instanceof Effect.Jump jump) {
        next = jump.target().pc;
      } else {
        moveTo(active & ~mask, next);
        moveTo(mask, pc);
        route(instruction.effect, mask);
        return;
      }
    } while (code[next].rank < limit);
    moveTo(active, next);
  }

  private void route(Effect effect, int mask) {
    switch (effect) {
      case Effect.Jump jump -> moveTo(mask, jump.target().pc);
      case Effect.Control control -> control.route(this, mask);
      case Effect.Exit _ -> {
        live &= ~mask;
        Collective.completeAll(this);
      }
      case Effect.Switch(int selector, List<Effect.Label> targets) -> {
        for (int rest = mask; rest != 0; rest &= rest - 1) {
          long index = PtxType.U32.extend(rows[selector][focus(Lanes.first(rest))]);
          if (index >= targets.size()) {
            throw new Fault(
                CudaError.ILLEGAL_INSTRUCTION, "branch index %d is out of range", index);
          }
          places[lane] = targets.get((int) index).pc;
        }
      }
      case Effect.Action _ -> throw new IllegalStateException("actions run in the loop");
    }
  }

  private void moveTo(int lanes, int place) {
    for (int rest = lanes; rest != 0; rest &= rest - 1) {
      places[Lanes.first(rest)] = place;
    }
  }
}
