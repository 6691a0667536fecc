package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.function.Function;

/** Initialisation, error names, and what devices report. */
final class DeviceCalls {
  private static final int DRIVER_VERSION = 12_090;

  // Values of CUdevice_attribute.
  private static final int MAX_GRID_DIM_X = 5;
  private static final int MULTIPROCESSOR_COUNT = 16;
  private static final int COMPUTE_CAPABILITY_MAJOR = 75;
  private static final int COMPUTE_CAPABILITY_MINOR = 76;

  // The strings live as long as the process, as the real driver's do.
  private static final Map<String, MemorySegment> STRINGS = new HashMap<>();

  private DeviceCalls() {}

  static void define(FunctionTable table) {
    table.anyTime("cuInit", DeviceCalls::initialize);
    table.anyTime("cuDriverGetVersion", call -> call.putInt(0, DRIVER_VERSION));
    table.anyTime("cuGetErrorName", call -> describe(call, CudaError::symbol));
    table.anyTime(
        "cuGetErrorString",
        call -> describe(call, error -> error.name().toLowerCase(Locale.ROOT).replace('_', ' ')));
    table.afterInit("cuDeviceGetCount", call -> call.putInt(0, call.host().gpus.size()));
    table.afterInit("cuDeviceGet", call -> call.putInt(0, call.host().gpu(call.int32(1)).ordinal));
    table.afterInit("cuDeviceGetName", DeviceCalls::name);
    table.afterInit(
        "cuDeviceGetAttribute",
        call ->
            call.putInt(0, attribute(call.int32(1), call.host().gpu(call.int32(2)).properties)));
  }

  private static void initialize(DriverCall call) {
    DriverCall.require(call.int32(0) == 0, "the flags must be 0");
    if (call.host().gpus.isEmpty()) {
      throw new DriverRefusal(CudaError.NO_DEVICE);
    }
    call.host().initialized = true;
  }

  private static void describe(DriverCall call, Function<CudaError, String> text) {
    call.putLong(1, 0);
    CudaError error =
        CudaError.of(call.int32(0)).orElseThrow(() -> new DriverRefusal(CudaError.INVALID_VALUE));
    call.putLong(
        1, STRINGS.computeIfAbsent(text.apply(error), Arena.global()::allocateFrom).address());
  }

  private static void name(DriverCall call) {
    int capacity = call.int32(1);
    DriverCall.require(capacity > 0, "the buffer is empty");
    String name = "Emulated sm_" + call.host().gpu(call.int32(2)).properties.architecture();
    DriverCall.memory(call.int64(0), capacity)
        .setString(0, name.substring(0, Math.min(name.length(), capacity - 1)));
  }

  private static int attribute(int attribute, DeviceProperties device) {
    return switch (attribute) {
      case MAX_GRID_DIM_X -> device.maximumGrid();
      case MULTIPROCESSOR_COUNT -> device.multiprocessors();
      case COMPUTE_CAPABILITY_MAJOR -> device.architecture() / 10;
      case COMPUTE_CAPABILITY_MINOR -> device.architecture() % 10;
      default ->
          throw new Fault(
              CudaError.INVALID_VALUE, "the emulator has no device attribute %d", attribute);
    };
  }
}
