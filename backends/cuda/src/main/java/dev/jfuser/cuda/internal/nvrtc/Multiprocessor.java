package dev.jfuser.cuda.internal.nvrtc;

import static dev.jfuser.cuda.internal.descriptor.DeviceLimits.WARP;

/**
 * What one multiprocessor of an architecture holds at a time.
 *
 * @param sharedBytes with what the system takes from each block
 * @param reservedBytes of shared memory, that the system takes from each block
 */
public record Multiprocessor(int threads, int blocks, int sharedBytes, int reservedBytes) {

  /** Each of four schedulers has this many, which warps take in units of 256. */
  private static final int REGISTERS_PER_SCHEDULER = 16_384;

  /** Returns that of an architecture. */
  public static Multiprocessor of(Architecture architecture) {
    return switch (architecture.capability()) {
      case 70, 72 -> new Multiprocessor(2048, 32, 96 << 10, 0);
      case 75 -> new Multiprocessor(1024, 16, 64 << 10, 0);
      case 80 -> new Multiprocessor(2048, 32, 164 << 10, 1024);
      case 86 -> new Multiprocessor(1536, 16, 100 << 10, 1024);
      case 87 -> new Multiprocessor(1536, 16, 164 << 10, 1024);
      case 90, 100, 103 -> new Multiprocessor(2048, 32, 228 << 10, 1024);
      case 101 -> new Multiprocessor(1536, 24, 228 << 10, 1024);
      default -> new Multiprocessor(1536, 24, 100 << 10, 1024);
    };
  }

  /**
   * Returns how many blocks of a function it holds.
   *
   * @param registers of each thread, or 0 if they are not known
   */
  public int residentBlocks(int blockThreads, int registers, int blockSharedBytes) {
    int warpRegisters = Math.max(1, Math.ceilDiv(registers * WARP, 256)) * 256;
    int warps = Math.min(threads / WARP, 4 * (REGISTERS_PER_SCHEDULER / warpRegisters));
    int shared = Math.max(1, Math.ceilDiv(blockSharedBytes + reservedBytes, 128)) * 128;
    return Math.min(
        blocks, Math.min(warps / Math.ceilDiv(blockThreads, WARP), sharedBytes / shared));
  }
}
