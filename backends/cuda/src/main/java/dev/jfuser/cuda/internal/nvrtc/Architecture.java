package dev.jfuser.cuda.internal.nvrtc;

import java.util.List;

/**
 * A generation of GPU that NVRTC compiles for.
 *
 * @param capability ten times the compute capability
 */
public record Architecture(int capability) {
  private static final List<Integer> KNOWN =
      List.of(70, 72, 75, 80, 86, 87, 89, 90, 100, 101, 103, 120, 121);

  /** What is compiled for when nothing says which. */
  public static final Architecture USUAL = new Architecture(80);

  /** Returns all, oldest first. */
  public static List<Architecture> all() {
    return KNOWN.stream().map(Architecture::new).toList();
  }

  /** Returns the one that a name such as {@code sm_90} stands for. */
  public static Architecture parse(String name) {
    return all().stream()
        .filter(architecture -> architecture.toString().equals(name))
        .findFirst()
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "setting 'arch': expected one of " + all() + " for CUDA, got '" + name + "'"));
  }

  /** Returns the newest whose PTX a device can run, or the oldest if the device is older still. */
  public static Architecture nearest(int deviceCapability) {
    return new Architecture(
        KNOWN.stream()
            .filter(known -> known <= deviceCapability)
            .reduce(KNOWN.getFirst(), Math::max));
  }

  /** Returns whether a device runs this one's code: cubins last one major version, PTX for good. */
  public boolean runsOn(int deviceCapability, boolean asPtx) {
    return capability <= deviceCapability && (asPtx || capability / 10 == deviceCapability / 10);
  }

  /** Returns whether its tensor cores take halves, bytes and TF32 by {@code mma.sync}. */
  public boolean hasTensorCores() {
    return capability >= 80;
  }

  /** Returns the multiprocessors of a large device of this generation, such as the A100's 108. */
  public int usualMultiprocessors() {
    return switch (capability) {
      case 70 -> 80;
      case 72 -> 8;
      case 75 -> 40;
      case 80 -> 108;
      case 86 -> 84;
      case 87 -> 16;
      case 89 -> 142;
      case 90 -> 132;
      case 100, 103 -> 148;
      case 101 -> 20;
      case 121 -> 48;
      default -> 170;
    };
  }

  /** Returns whether there is a tensor memory accelerator. */
  public boolean hasTma() {
    return capability >= 90;
  }

  /** Returns shared memory that a block may opt in to, here and on all that run this one's PTX. */
  public int sharedBytes() {
    return (capability <= 75 ? 64 : 99) * 1024;
  }

  @Override
  public String toString() {
    return "sm_" + capability;
  }
}
