package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.HashMap;
import java.util.Map;

/**
 * Finds races in global memory: between the blocks of a launch, which nothing orders, and between
 * the warps of a block with no barrier between them.
 *
 * <p>Blocks run one after another here, and so do warps, in turns that last until a barrier. So
 * each line of 64 bytes keeps masks of the bytes that each kind of access has touched, by their
 * age.
 */
final class GlobalRaces {
  /** A kind of access. Two of one kind race only if they are plain writes. */
  enum Access {
    READ("a read"),
    WRITE("a write"),
    /** An atomic, or a load or store that is volatile or has an ordering. */
    ATOMIC("an atomic");

    private final String phrase;

    Access(String phrase) {
      this.phrase = phrase;
    }
  }

  private static final Access[] KINDS = Access.values();
  private static final int LINE_BITS = 6;
  private static final int PAGE_BITS = 12;

  // The fields of a line: the last turn that touched it, and then the masks of each age.
  private static final int TURN = 0;
  private static final int THIS_TURN = 1;
  private static final int SINCE_BARRIER = THIS_TURN + KINDS.length;
  private static final int THIS_BLOCK = SINCE_BARRIER + KINDS.length;
  private static final int EARLIER_BLOCKS = THIS_BLOCK + KINDS.length;
  private static final int FIELDS = EARLIER_BLOCKS + KINDS.length;

  private final Map<Long, long[]> pages = new HashMap<>();
  private long turn;
  private long firstTurnSinceBarrier;
  private long firstTurnOfBlock;
  private long pageNumber = -1;
  private long[] page = {};

  void startBlock() {
    barrier();
    firstTurnOfBlock = turn;
  }

  /** Orders all that the block has done before all that it does next. */
  void barrier() {
    firstTurnSinceBarrier = ++turn;
  }

  /** Says that another warp runs. */
  void startTurn() {
    turn++;
  }

  /** Checks and records an access that lies within one line. */
  void record(long address, int bytes, Access access) {
    if (address >>> PAGE_BITS != pageNumber) {
      pageNumber = address >>> PAGE_BITS;
      page = pages.computeIfAbsent(pageNumber, _ -> new long[FIELDS << (PAGE_BITS - LINE_BITS)]);
    }
    int line = (((int) address & ((1 << PAGE_BITS) - 1)) >> LINE_BITS) * FIELDS;
    long last = page[line + TURN];
    if (last != turn) {
      page[line + TURN] = turn;
      age(line + THIS_TURN);
      if (last < firstTurnSinceBarrier) {
        age(line + SINCE_BARRIER);
      }
      if (last < firstTurnOfBlock) {
        age(line + THIS_BLOCK);
      }
    }
    long mask = ((1L << bytes) - 1) << (address & ((1 << LINE_BITS) - 1));
    for (int kind = 0; kind < KINDS.length; kind++) {
      if (KINDS[kind] == access) {
        page[line + THIS_TURN + kind] |= mask;
      }
      long byOtherBlocks = page[line + EARLIER_BLOCKS + kind] & mask;
      long byOtherWarps = page[line + SINCE_BARRIER + kind] & mask;
      if ((byOtherBlocks | byOtherWarps) != 0
          && (KINDS[kind] != access || access == Access.WRITE)) {
        throw new Fault(
            CudaError.LAUNCH_FAILED,
            "global-memory race at 0x%x: %s here, and %s in another %s",
            address,
            access.phrase,
            KINDS[kind].phrase,
            byOtherBlocks != 0 ? "block" : "warp");
      }
    }
  }

  /** Moves the masks of one age into those of the next. */
  private void age(int masks) {
    for (int at = masks; at < masks + KINDS.length; at++) {
      page[at + KINDS.length] |= page[at];
      page[at] = 0;
    }
  }
}
