package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import dev.jfuser.emulator.internal.memory.Region;
import dev.jfuser.emulator.internal.ptx.PtxType;

/** A load or a store of a scalar or a vector, in any state space. */
final class LoadStore implements Effect.Action {
  private final Pointer pointer;
  private final PtxType type;
  private final int[] elements;
  private final boolean stores;
  private final boolean needsWritten;
  private final GlobalRaces.Access access;
  private final int size;
  private final int bytes;

  LoadStore(
      Pointer pointer,
      PtxType type,
      int[] elements,
      boolean stores,
      boolean needsWritten,
      GlobalRaces.Access access) {
    this.access = access;
    this.pointer = pointer;
    this.type = type;
    this.elements = elements;
    this.stores = stores;
    this.needsWritten = needsWritten;
    size = type.bytes();
    bytes = size * elements.length;
  }

  static long aligned(long address, int bytes) {
    if ((address & (bytes - 1)) != 0) {
      throw new Fault(
          CudaError.MISALIGNED_ADDRESS,
          "misaligned access: 0x%x is not a multiple of %d",
          address,
          bytes);
    }
    return address;
  }

  @Override
  public void run(Warp warp, int mask) {
    long[] addresses = warp.block.addresses;
    if (pointer.space() != StateSpace.GENERIC) {
      long[] base = warp.rows[pointer.row()];
      for (int lane = 0; lane < Warp.SIZE; lane++) {
        addresses[lane] = (base[lane] + pointer.offset()) & pointer.width();
      }
      run(warp, mask, pointer.space(), addresses);
      return;
    }
    int remaining = mask;
    while (remaining != 0) {
      StateSpace space = pointer.spaceOf(warp, Lanes.first(remaining));
      int lanes = 0;
      for (int rest = remaining; rest != 0; rest &= rest - 1) {
        int lane = Lanes.first(rest);
        lanes |= pointer.spaceOf(warp, lane) == space ? 1 << lane : 0;
        addresses[lane] = pointer.resolve(warp, lane);
      }
      run(warp, lanes, space, addresses);
      remaining &= ~lanes;
    }
  }

  private void run(Warp warp, int mask, StateSpace space, long[] addresses) {
    switch (space) {
      case GLOBAL, GENERIC -> global(warp, mask, addresses);
      case SHARED -> shared(warp, mask, addresses);
      case LOCAL -> local(warp, mask, addresses);
      case PARAM -> parameter(warp, mask, addresses);
    }
  }

  private void global(Warp warp, int mask, long[] addresses) {
    Region region = null;
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = warp.focus(Lanes.first(rest));
      long address = aligned(addresses[lane], bytes);
      if (region == null || !region.contains(address, bytes)) {
        region = warp.block.global.find(address, bytes, CudaError.ILLEGAL_ADDRESS);
      }
      warp.block.races.record(address, bytes, access);
      for (int element : elements) {
        if (stores) {
          region.store(address, size, warp.rows[element][lane]);
        } else {
          warp.rows[element][lane] = type.extend(region.load(address, size));
        }
        address += size;
      }
    }
    warp.block.traffic.countGlobal(addresses, mask, stores);
  }

  private void shared(Warp warp, int mask, long[] addresses) {
    SharedMemory shared = warp.block.shared;
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = warp.focus(Lanes.first(rest));
      long address = aligned(addresses[lane], bytes);
      shared.proxies.access(warp.thread(lane));
      move(
          warp,
          lane,
          shared.cells,
          stores
              ? shared.checkWrite(warp.thread(lane), address, bytes)
              : shared.checkRead(warp.thread(lane), address, bytes));
    }
    warp.block.traffic.countShared(addresses, mask, bytes);
  }

  private void local(Warp warp, int mask, long[] addresses) {
    boolean[] frame = warp.block.frame;
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = warp.focus(Lanes.first(rest));
      int offset = lane * frame.length + inBounds(frame, addresses[lane], "local");
      for (int i = 0; !stores && needsWritten && i < bytes; i += size) {
        if (!warp.local.isWritten(offset + i, size)) {
          throw new Fault(
              CudaError.LAUNCH_FAILED,
              "read of unwritten local memory at 0x%x",
              addresses[lane] + i);
        }
      }
      move(warp, lane, warp.local, offset);
    }
  }

  private void parameter(Warp warp, int mask, long[] addresses) {
    if (stores) {
      throw new Fault(CudaError.ILLEGAL_ADDRESS, "store to a kernel parameter");
    }
    for (int rest = mask; rest != 0; rest &= rest - 1) {
      int lane = warp.focus(Lanes.first(rest));
      move(
          warp,
          lane,
          warp.block.parameters,
          inBounds(warp.block.parameterBytes, addresses[lane], "parameter"));
    }
  }

  private void move(Warp warp, int lane, Cells cells, int start) {
    int offset = start;
    for (int element : elements) {
      if (stores) {
        cells.put(offset, size, warp.rows[element][lane]);
      } else {
        warp.rows[element][lane] = type.extend(cells.get(offset, size));
      }
      offset += size;
    }
  }

  private int inBounds(boolean[] occupied, long address, String space) {
    return VariableLayout.inBounds(occupied, aligned(address, bytes), bytes, space);
  }
}
