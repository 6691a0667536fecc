package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Function;

/** The {@code mbarrier} instructions, and TMA tile loads. */
final class AsyncCopies {
  private static final int MBARRIER_BYTES = 8;
  private static final int TILE_ALIGNMENT = 128;

  private AsyncCopies() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("mbarrier", AsyncCopies::mbarrier);
    opcodes.put(
        "cp",
        site ->
            site.require("async").take("bulk")
                ? loadTile(site.require("tensor"))
                : CopyGroups.decode(site));
  }

  private static Effect mbarrier(Site site) {
    site.needsArchitecture(80);
    site.ignoreOrdering();
    StateSpace space = StateSpace.take(site.require("b64"));
    return switch (site.requireAny(
        "init", "inval", "arrive", "expect_tx", "try_wait", "test_wait")) {
      case "init" -> initialize(site, site.pointer(0, space));
      case "inval" -> {
        Pointer pointer = site.pointer(0, space);
        yield Lanes.each((warp, lane) -> find(pointer, warp, lane).invalidate());
      }
      case "arrive" -> arrive(site, site.pointer(1, space));
      case "expect_tx" -> {
        Pointer pointer = site.pointer(0, space);
        int bytes = site.source(1, PtxType.U32);
        yield Lanes.each(
            (warp, lane) -> find(pointer, warp, lane).expect((int) warp.rows[bytes][lane]));
      }
      default -> await(site, site.pointer(1, space));
    };
  }

  private static Effect initialize(Site site, Pointer pointer) {
    int count = site.source(1, PtxType.U32);
    return Lanes.each(
        (warp, lane) -> {
          ThreadBlock block = warp.block;
          int offset =
              block.shared.checkWrite(
                  warp.thread(lane),
                  sharedAddress(pointer, warp, lane, MBARRIER_BYTES),
                  MBARRIER_BYTES);
          Mbarrier replaced =
              block.mbarriers.put(offset, new Mbarrier(block, (int) warp.rows[count][lane]));
          if (replaced != null) {
            replaced.checkIdle();
          }
        });
  }

  private static Effect arrive(Site site, Pointer pointer) {
    RegisterSlots slots = site.program().slots;
    boolean expects = site.take("expect_tx");
    int state = site.target(0);
    int bytes = expects ? site.source(2, PtxType.U32) : slots.constant(0);
    int count =
        !expects && site.operandCount() > 2 ? site.source(2, PtxType.U32) : slots.constant(1);
    return Lanes.each(
        (warp, lane) -> {
          Mbarrier barrier = find(pointer, warp, lane);
          barrier.expect((int) warp.rows[bytes][lane]);
          warp.rows[state][lane] = barrier.arrive(warp.thread(lane), (int) warp.rows[count][lane]);
        });
  }

  /** Parks a thread until its wait succeeds, which turns an endless spin into a fault. */
  private static Effect.Control await(Site site, Pointer pointer) {
    // An arrival's state is its phase, so both forms come down to a parity.
    site.ignore("parity");
    int done = site.predicate(0);
    int parity = site.source(2, PtxType.U64);
    if (site.operandCount() > 3) {
      site.source(3, PtxType.U32);
    }
    return (warp, mask) -> {
      int passed = 0;
      int[] clock = Ordering.NOTHING;
      int sharing = 0;
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = warp.focus(Lanes.first(rest));
        Mbarrier barrier = find(pointer, warp, lane);
        if (barrier.isComplete(warp.rows[parity][lane])) {
          if (!Arrays.equals(barrier.observe(), clock)) {
            warp.block.ordering.acquire(warp.thread(0), sharing, clock);
            clock = barrier.observe();
            sharing = 0;
          }
          sharing |= 1 << lane;
          passed |= 1 << lane;
        }
      }
      warp.block.ordering.acquire(warp.thread(0), sharing, clock);
      warp.setPredicate(done, passed, -1);
      warp.advance(passed);
      warp.polling |= mask & ~passed;
    };
  }

  private static Effect loadTile(Site site) {
    site.needsArchitecture(90);
    int rank = site.requireAny("1d", "2d", "3d", "4d", "5d").charAt(0) - '0';
    site.requireAny("shared::cluster", "shared::cta");
    site.require("global").require("mbarrier::complete_tx::bytes").ignore("tile");
    site.ignoreOrdering();
    Pointer destination = site.pointer(0, StateSpace.SHARED);
    Pointer descriptor = site.pointer(1, StateSpace.GENERIC);
    Pointer barrier = site.pointer(2, StateSpace.SHARED);
    int[] coordinates =
        site.address(1).coordinates().stream()
            .mapToInt(operand -> site.source(operand, PtxType.S32))
            .toArray();
    if (coordinates.length != rank) {
      throw site.error("expected " + rank + " coordinates");
    }
    return Lanes.each(
        (warp, lane) -> {
          ThreadBlock block = warp.block;
          TensorMap map = tensorMap(descriptor, warp, lane);
          if (map.box().length != rank) {
            throw new Fault(
                CudaError.ILLEGAL_INSTRUCTION,
                "a copy of rank %d with a tensor map of rank %d",
                rank,
                map.box().length);
          }
          int bytes = (int) map.tileBytes();
          int offset =
              block.shared.checkTensorCopy(
                  warp.thread(lane), sharedAddress(destination, warp, lane, TILE_ALIGNMENT), bytes);
          int[] origin =
              Arrays.stream(coordinates).map(row -> (int) warp.rows[row][lane]).toArray();
          block.traffic.countTensorCopy(map.load(origin, block, offset));
          find(barrier, warp, lane).receive(offset, bytes);
        });
  }

  private static TensorMap tensorMap(Pointer pointer, Warp warp, int lane) {
    long address = LoadStore.aligned(pointer.resolve(warp, lane), TensorMap.ALIGNMENT);
    byte[] encoded = new byte[TensorMap.BYTES];
    MemorySegment target = MemorySegment.ofArray(encoded);
    ThreadBlock block = warp.block;
    switch (pointer.spaceOf(warp, lane)) {
      case PARAM ->
          block.parameters.copyOut(
              VariableLayout.inBounds(block.parameterBytes, address, encoded.length, "parameter"),
              target);
      case GLOBAL ->
          block
              .global
              .find(address, encoded.length, CudaError.ILLEGAL_ADDRESS)
              .copyOut(address, target);
      case GENERIC, SHARED, LOCAL ->
          throw new Fault(
              CudaError.ILLEGAL_ADDRESS,
              "a tensor map must be a __grid_constant__ parameter, or in global memory");
    }
    return TensorMap.decode(encoded);
  }

  /** Using an mbarrier counts as reading it, so it must be ordered after the initialisation. */
  private static Mbarrier find(Pointer pointer, Warp warp, int lane) {
    long address = sharedAddress(pointer, warp, lane, MBARRIER_BYTES);
    Mbarrier barrier =
        warp.block.mbarriers.get(
            warp.block.shared.checkRead(warp.thread(lane), address, MBARRIER_BYTES));
    if (barrier == null || !barrier.isValid()) {
      throw new Fault(CudaError.LAUNCH_FAILED, "no mbarrier is initialised at 0x%x", address);
    }
    return barrier;
  }

  private static long sharedAddress(Pointer pointer, Warp warp, int lane, int alignment) {
    if (pointer.spaceOf(warp, lane) != StateSpace.SHARED) {
      throw new Fault(CudaError.ILLEGAL_ADDRESS, "expected an address in shared memory");
    }
    return LoadStore.aligned(pointer.resolve(warp, lane), alignment);
  }
}
