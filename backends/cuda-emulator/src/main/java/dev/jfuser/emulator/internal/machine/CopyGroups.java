package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Region;
import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;

/**
 * {@code cp.async}: the copies that the threads of a block have started and not yet waited for.
 *
 * <p>A copy's bytes race with every access, its own thread's too, until that thread has waited for
 * its group. They then count as that thread's write, so other threads still need a barrier.
 */
final class CopyGroups {
  private record Copy(int offset, int bytes, int group) {}

  private final List<Deque<Copy>> pending = new ArrayList<>();
  private final int[] committed;

  CopyGroups(int threads) {
    committed = new int[threads];
    for (int thread = 0; thread < threads; thread++) {
      pending.add(new ArrayDeque<>(0));
    }
  }

  /** Decodes a {@code cp.async} that is not a bulk copy. */
  static Effect decode(Site site) {
    site.needsArchitecture(80);
    String form = site.requireAny("ca", "cg", "commit_group", "wait_group", "wait_all");
    return switch (form) {
      case "commit_group" ->
          Lanes.each((warp, lane) -> warp.block.copies.committed[warp.thread(lane)]++);
      case "wait_group" -> await(literal(site, 0));
      case "wait_all" -> await(-1);
      default -> copy(site, form.equals("cg"));
    };
  }

  /** Waits for all but the newest groups; -1 also takes the copies that are in no group yet. */
  private static Effect await(int newest) {
    return Lanes.each(
        (warp, lane) -> {
          ThreadBlock block = warp.block;
          int thread = warp.thread(lane);
          Deque<Copy> copies = block.copies.pending.get(thread);
          int end = block.copies.committed[thread] - newest;
          while (!copies.isEmpty() && copies.getFirst().group() < end) {
            Copy copy = copies.removeFirst();
            block.shared.stamp(copy.offset(), copy.bytes(), thread, block.ordering.now);
          }
        });
  }

  private static Effect.Action copy(Site site, boolean bypassesL1) {
    site.requireAny("shared", "shared::cta");
    site.require("global").ignoreCacheHints();
    Pointer destination = site.pointer(0, StateSpace.SHARED);
    Pointer source = site.pointer(1, StateSpace.GLOBAL);
    int bytes = literal(site, 2);
    if (bytes != 16 && (bypassesL1 || (bytes != 4 && bytes != 8))) {
      throw site.error("unknown instruction: a copy of " + bytes + " bytes");
    }
    int wanted = site.source(site.operandCount() > 3 ? 3 : 2, PtxType.U32);
    return (warp, mask) -> {
      ThreadBlock block = warp.block;
      int reading = 0;
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = warp.focus(Lanes.first(rest));
        long read = PtxType.U32.extend(warp.rows[wanted][lane]);
        if (read > bytes) {
          throw new Fault(CudaError.LAUNCH_FAILED, "%d bytes for a copy of %d", read, bytes);
        }
        block.addresses[lane] = LoadStore.aligned(destination.of(warp, lane), bytes);
        long from = LoadStore.aligned(source.of(warp, lane), bytes);
        block.copies.start(
            block, warp.thread(lane), block.addresses[lane], bytes, from, (int) read);
        reading |= read > 0 ? 1 << lane : 0;
      }
      block.traffic.countShared(block.addresses, mask, bytes);
      if (reading != 0) {
        for (int lane = 0; lane < Warp.SIZE; lane++) {
          block.addresses[lane] = source.of(warp, lane);
        }
        block.traffic.countGlobal(block.addresses, reading, false);
      }
    };
  }

  /** Copies the bytes that are read, and fills the rest with zeros. */
  private void start(ThreadBlock block, int thread, long to, int bytes, long from, int read) {
    int offset = block.shared.checkWrite(thread, to, bytes);
    block.shared.proxies.access(thread);
    for (int i = 0; i < bytes; i += 4) {
      block.shared.cells.put(offset + i, 4, 0);
    }
    if (read > 0) {
      Region region = block.global.find(from, read, CudaError.ILLEGAL_ADDRESS);
      block.races.record(from, read, GlobalRaces.Access.READ);
      int step = read % 4 == 0 ? 4 : 1;
      for (int i = 0; i < read; i += step) {
        block.shared.cells.put(offset + i, step, region.load(from + i, step));
      }
    }
    block.shared.stamp(offset, bytes, SharedMemory.ASYNC_COPY, Ordering.NEVER);
    pending.get(thread).add(new Copy(offset, bytes, committed[thread]));
  }

  /** Holds, at a block's end, that no copy could still land in the next block's memory. */
  void checkIdle() {
    if (pending.stream().anyMatch(copies -> !copies.isEmpty())) {
      throw new Fault(
          CudaError.LAUNCH_FAILED, "a cp.async that its thread has not waited for is in flight");
    }
  }

  private static int literal(Site site, int operand) {
    if (site.operand(operand) instanceof PtxOperand.Literal literal) {
      return (int) literal.bits();
    }
    throw site.error("expected a number");
  }
}
