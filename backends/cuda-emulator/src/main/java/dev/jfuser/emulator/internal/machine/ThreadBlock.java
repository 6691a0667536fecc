package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The state of one block, used again for every block of a launch. It schedules the warps. */
final class ThreadBlock {
  final DecodedKernel program;
  final GlobalMemory global;
  final Cells parameters;
  final int threads;
  final Ordering ordering;
  final SharedMemory shared;
  final CopyGroups copies;
  final GlobalRaces races = new GlobalRaces();
  final Traffic traffic = new Traffic();
  final Map<Integer, Mbarrier> mbarriers = new HashMap<>();
  final List<Warp> warps = new ArrayList<>();

  /** Which bytes of the parameters, and of a thread's local memory, belong to a variable. */
  final boolean[] parameterBytes;

  final boolean[] frame;

  /** Scratch space for the addresses of one request. */
  final long[] addresses = new long[Warp.SIZE];

  /** The true votes at the barrier that threads are gathering at. */
  int votes;

  private final long instructionLimit;
  private long deadline;
  private int current;

  ThreadBlock(
      DecodedKernel program,
      Grid grid,
      Cells parameters,
      GlobalMemory global,
      long instructionLimit) {
    this.program = program;
    this.global = global;
    this.parameters = parameters;
    this.instructionLimit = instructionLimit;
    threads = (int) grid.threads().count();
    ordering = new Ordering(threads);
    copies = new CopyGroups(threads);
    shared = new SharedMemory(program, grid, ordering);
    parameterBytes = program.parameters.occupancy(program.parameters.end());
    frame = program.local.occupancy(Math.ceilDiv(program.local.end(), 32) * 32);
  }

  /** Runs the block to its end, or throws a fault that names the line and thread. */
  void run() {
    shared.startBlock();
    races.startBlock();
    mbarriers.clear();
    deadline = traffic.instructions + instructionLimit;
    for (Warp warp : warps) {
      warp.start(-1 >>> Math.max(0, warp.thread(Warp.SIZE) - threads));
    }
    try {
      while (runReadyWarps() || passBarrier()) {
        checkWatchdog();
      }
      mbarriers.values().forEach(Mbarrier::checkIdle);
      copies.checkIdle();
    } catch (Fault fault) {
      throw fault.at(warps.get(current).position());
    }
  }

  void checkWatchdog() {
    if (traffic.instructions > deadline) {
      throw new Fault(
          CudaError.LAUNCH_TIMEOUT,
          "the block is still running after %d instructions",
          instructionLimit);
    }
  }

  /** Lets the threads that wait on an mbarrier look at it again, once a phase has completed. */
  void wakePollers() {
    races.barrier();
    warps.forEach(warp -> warp.polling = 0);
  }

  private boolean runReadyWarps() {
    boolean ran = false;
    for (int i = 0; i < warps.size(); i++) {
      if (warps.get(i).ready() != 0) {
        current = i;
        races.startTurn();
        warps.get(i).run();
        ran = true;
      }
    }
    return ran;
  }

  /** With no lane ready, releases the barrier that all threads are at. False if all have exited. */
  private boolean passBarrier() {
    int arrived = 0;
    for (Warp warp : warps) {
      if (warp.atCollective != 0) {
        int lane = Lanes.first(warp.atCollective);
        int missing = warp.members[lane] & warp.live & ~Collective.arrivedWith(warp, lane);
        throw stuck(
            warp,
            warp.atCollective,
            "the named lanes 0x" + Integer.toHexString(missing) + " never reach this instruction");
      }
      if (warp.polling != 0) {
        throw stuck(warp, warp.polling, "the mbarrier's phase never completes");
      }
      arrived += Integer.bitCount(warp.atBarrier);
    }
    if (arrived == 0) {
      return false;
    }
    Warp leader = warps.stream().filter(warp -> warp.atBarrier != 0).findFirst().orElseThrow();
    if (arrived < threads) {
      throw stuck(
          leader,
          leader.atBarrier,
          "only " + arrived + " of " + threads + " threads reach this barrier");
    }
    DecodedInstruction expected = leader.instructionOf(0);
    for (Warp warp : warps) {
      release(warp, expected);
    }
    votes = 0;
    ordering.blockBarrier();
    races.barrier();
    return true;
  }

  private void release(Warp warp, DecodedInstruction expected) {
    Barrier first = (Barrier) expected.effect;
    while (warp.atBarrier != 0) {
      int lanes = warp.withFirst(warp.atBarrier);
      DecodedInstruction instruction = warp.instructionOf(Lanes.first(lanes));
      Barrier barrier = (Barrier) instruction.effect;
      if (!instruction.equals(expected)
          && (barrier.aligned() || first.aligned() || barrier.id() != first.id())) {
        throw stuck(
            warp,
            lanes,
            "not all threads reach this barrier: others wait at line " + expected.line);
      }
      barrier.outcome().deliver(warp, lanes, votes);
      warp.advance(lanes);
      warp.atBarrier &= ~lanes;
    }
  }

  private Fault stuck(Warp warp, int lanes, String problem) {
    current = warps.indexOf(warp);
    return warp.fault(Lanes.first(lanes), problem);
  }
}
