package dev.jfuser.emulator;

/**
 * What an emulated device reports about itself. Immutable.
 *
 * @param architecture the compute capability, 86 for 8.6
 * @param memoryBytes how much can be allocated; host memory is used only for what is written
 * @param sharedBytesOptIn the most shared memory that a kernel can opt in to
 * @param maximumGrid the most blocks along x in a launch
 * @param instructionLimit how many warp instructions a block may run before it counts as hung
 */
public record DeviceProperties(
    int architecture,
    long memoryBytes,
    int multiprocessors,
    int sharedBytesOptIn,
    int maximumGrid,
    long instructionLimit) {
  /** A device with 8 GiB, 4 multiprocessors, and the shared memory of its architecture. */
  public static DeviceProperties of(int architecture) {
    int sharedKibibytes =
        switch (architecture) {
          case 70, 72 -> 96;
          case 75 -> 64;
          case 80, 87 -> 163;
          case 90, 100, 103 -> 227;
          default -> 99;
        };
    return new DeviceProperties(
        architecture, 8L << 30, 4, sharedKibibytes << 10, Integer.MAX_VALUE, 2_000_000_000L);
  }

  /** The same device with another capacity. */
  public DeviceProperties withMemory(long bytes) {
    return new DeviceProperties(
        architecture, bytes, multiprocessors, sharedBytesOptIn, maximumGrid, instructionLimit);
  }

  /** The same device with another limit on a block's shared memory. */
  public DeviceProperties withSharedBytes(int bytes) {
    return new DeviceProperties(
        architecture, memoryBytes, multiprocessors, bytes, maximumGrid, instructionLimit);
  }

  /** The same device with another limit on a block's instructions. */
  public DeviceProperties withInstructionLimit(long limit) {
    return new DeviceProperties(
        architecture, memoryBytes, multiprocessors, sharedBytesOptIn, maximumGrid, limit);
  }

  /** The same device with another limit on the blocks along x. */
  public DeviceProperties withMaximumGrid(int blocks) {
    return new DeviceProperties(
        architecture, memoryBytes, multiprocessors, sharedBytesOptIn, blocks, instructionLimit);
  }
}
