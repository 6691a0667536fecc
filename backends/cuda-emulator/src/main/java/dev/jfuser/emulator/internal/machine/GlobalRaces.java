package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.HashMap;
import java.util.Map;

/**
 * Finds races in global memory between the blocks of one launch, which nothing orders.
 *
 * <p>Blocks run one after another here. So each line of 64 bytes keeps, for each kind of access, a
 * mask of the bytes that the last block to come by has touched, and one for all blocks before it.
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

  // The fields of a line.
  private static final int LAST_BLOCK = 0;
  private static final int LAST = 1;
  private static final int EARLIER = LAST + KINDS.length;
  private static final int FIELDS = EARLIER + KINDS.length;

  private final Map<Long, long[]> pages = new HashMap<>();
  private long block;
  private long pageNumber = -1;
  private long[] page = {};

  void startBlock() {
    block++;
  }

  /** Checks and records an access that lies within one line. */
  void record(long address, int bytes, Access access) {
    if (address >>> PAGE_BITS != pageNumber) {
      pageNumber = address >>> PAGE_BITS;
      page = pages.computeIfAbsent(pageNumber, _ -> new long[FIELDS << (PAGE_BITS - LINE_BITS)]);
    }
    int line = (((int) address & ((1 << PAGE_BITS) - 1)) >> LINE_BITS) * FIELDS;
    if (page[line + LAST_BLOCK] != block) {
      page[line + LAST_BLOCK] = block;
      for (int kind = 0; kind < KINDS.length; kind++) {
        page[line + EARLIER + kind] |= page[line + LAST + kind];
        page[line + LAST + kind] = 0;
      }
    }
    long mask = ((1L << bytes) - 1) << (address & ((1 << LINE_BITS) - 1));
    for (int kind = 0; kind < KINDS.length; kind++) {
      if (KINDS[kind] == access) {
        page[line + LAST + kind] |= mask;
      }
      if ((page[line + EARLIER + kind] & mask) != 0
          && (KINDS[kind] != access || access == Access.WRITE)) {
        throw new Fault(
            CudaError.LAUNCH_FAILED,
            "global-memory race at 0x%x: %s here, and %s in another block",
            address,
            access.phrase,
            KINDS[kind].phrase);
      }
    }
  }
}
