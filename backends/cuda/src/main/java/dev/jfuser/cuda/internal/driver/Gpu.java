package dev.jfuser.cuda.internal.driver;

import static org.bytedeco.cuda.global.cudart.CUDA_SUCCESS;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.cuda.internal.descriptor.DeviceLimits;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import org.bytedeco.cuda.global.cudart;

/**
 * A device that the driver knows. Finding one makes no context, and holds nothing.
 *
 * @param handle the driver's {@code CUdevice}
 * @param capability ten times the compute capability
 */
public record Gpu(int index, int handle, String model, int capability, DeviceLimits limits) {
  private static final String LIBRARY = "libcuda.so.1";

  /** Binaries from NVRTC 12 need a driver for CUDA 12.0 or later. */
  private static final int OLDEST_DRIVER = 12_000;

  /**
   * Returns the device at an index.
   *
   * @throws MissingPrerequisiteException if the driver or the device is missing
   */
  public static Gpu find(int index) {
    start();
    int[] value = new int[1];
    require("cuDriverGetVersion", cudart.cuDriverGetVersion(value));
    if (value[0] < OLDEST_DRIVER) {
      throw new MissingPrerequisiteException(
          "the NVIDIA driver is for CUDA "
              + value[0] / 1000
              + "."
              + value[0] % 1000 / 10
              + ", and 12.0 or later is needed",
          null);
    }
    require("cuDeviceGetCount", cudart.cuDeviceGetCount(value));
    if (index >= value[0]) {
      throw new MissingPrerequisiteException(
          "setting 'deviceIndex': there is no CUDA device "
              + index
              + "; the driver sees "
              + value[0],
          null);
    }
    require("cuDeviceGet", cudart.cuDeviceGet(value, index));
    int handle = value[0];
    byte[] name = new byte[256];
    require("cuDeviceGetName", cudart.cuDeviceGetName(name, name.length - 1, handle));
    return new Gpu(
        index,
        handle,
        MemorySegment.ofArray(name).getString(0),
        10 * attribute(handle, cudart.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)
            + attribute(handle, cudart.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR),
        new DeviceLimits(
            attribute(handle, cudart.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT),
            attribute(handle, cudart.CU_DEVICE_ATTRIBUTE_MAX_GRID_DIM_X)));
  }

  @SuppressWarnings("restricted")
  private static void start() {
    // Asked first, because a class of the presets that has failed to load once never loads again.
    try {
      SymbolLookup.libraryLookup(LIBRARY, Arena.global());
    } catch (IllegalArgumentException e) {
      throw new MissingPrerequisiteException(
          "the CUDA driver is missing: "
              + LIBRARY
              + " was not found. Kernels compile without it, but"
              + " running them takes an NVIDIA driver, or device=cpu",
          e);
    }
    try {
      require("cuInit", cudart.cuInit(0));
    } catch (LinkageError e) {
      throw new MissingPrerequisiteException(
          "the CUDA driver's bindings cannot be loaded: " + e, e);
    }
  }

  private static int attribute(int handle, int attribute) {
    int[] value = new int[1];
    require("cuDeviceGetAttribute", cudart.cuDeviceGetAttribute(value, attribute, handle));
    return value[0];
  }

  private static void require(String function, int code) {
    if (code != CUDA_SUCCESS) {
      throw new MissingPrerequisiteException(
          "the CUDA driver is of no use: " + function + " gave " + DriverErrors.describe(code),
          null);
    }
  }

  /** Returns the name in messages, such as {@code cuda:0}. */
  public String name() {
    return "cuda:" + index;
  }
}
