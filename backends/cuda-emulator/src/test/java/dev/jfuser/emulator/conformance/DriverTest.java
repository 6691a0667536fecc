package dev.jfuser.emulator.conformance;

import static dev.jfuser.ir.DataType.F32;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.Emulator;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.FusionRuntime;
import java.lang.foreign.MemorySegment;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.bytedeco.cuda.global.cudart;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Choosing a device and a binary for it, and what becomes of the driver's errors. */
class DriverTest {
  private static final int UNKNOWN_ERROR = 999;

  @RegisterExtension final Rig rig = new Rig();

  private final Fusion twice = Fusion.define(f -> f.output("y", f.input("x", F32, "n").mul(2)));
  private final Tensor x = Tensor.of(new float[] {1, 2, 3}, 3);

  private float[] call(CompiledFusion compiled) {
    return Rig.toHost(compiled.call(x).getFirst()).toFloatArray();
  }

  private Explanation.Kernel kernelOf(FusionRuntime runtime) {
    return runtime.compile(twice).explain(x).kernels().getFirst();
  }

  @Test
  void aKnownDeviceGetsACubin() {
    Emulator emulator = rig.emulator();
    emulator.reset(DeviceProperties.of(70), DeviceProperties.of(120));
    FusionRuntime runtime = rig.open("ptx=false", "deviceIndex=1");
    Explanation.Kernel kernel = kernelOf(runtime);
    assertThat(kernel.binaryExtension()).isEqualTo("cubin");
    assertThat(kernel.report()).contains("sm_120");
    emulator.registerCubin(
        kernel.binary(),
        new String(kernelOf(rig.open("deviceIndex=1")).binary(), StandardCharsets.UTF_8));
    assertThat(call(runtime.compile(twice))).containsExactly(2, 4, 6);
  }

  @Test
  void aDeviceNewerThanTheCompilerGetsPtx() {
    rig.emulator().reset(DeviceProperties.of(130));
    FusionRuntime runtime = rig.open("ptx=false");
    assertThat(kernelOf(runtime).binaryExtension()).isEqualTo("ptx");
    assertThat(call(runtime.compile(twice))).containsExactly(2, 4, 6);
  }

  @Test
  void anUnfitDeviceIsNamed() {
    rig.emulator().reset(DeviceProperties.of(80));
    assertThatThrownBy(() -> call(rig.open("arch=sm_90").compile(twice)))
        .isInstanceOf(DeviceUnavailableException.class)
        .hasMessageContainingAll("cuda:0", "sm_80", "sm_90", "'arch'");
    assertThatThrownBy(() -> call(rig.open("deviceIndex=1").compile(twice)))
        .isInstanceOf(DeviceUnavailableException.class)
        .hasMessageContainingAll("'deviceIndex'", "no CUDA device 1");
    rig.emulator().reset();
    assertThatThrownBy(() -> call(rig.open().compile(twice)))
        .isInstanceOf(DeviceUnavailableException.class)
        .hasMessageContaining("CUDA_ERROR_NO_DEVICE");
  }

  @Test
  void tensorsStayOnTheDeviceBetweenCalls() {
    Emulator emulator = rig.emulator();
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(twice);
    Tensor value = runtime.toDevice(x);
    for (int i = 0; i < 5; i++) {
      try (Tensor last = value) {
        value = compiled.call(last).getFirst();
      }
    }
    assertThat(value.isOnDevice()).isTrue();
    assertThat(emulator.calls("cuMemcpyHtoDAsync")).isOne();
    assertThat(emulator.calls("cuMemcpyDtoHAsync")).isZero();
    assertThat(value.toFloatArray()).containsExactly(32, 64, 96);
  }

  @Test
  void anotherLibrarysPointerIsWrapped() {
    DeviceMemory other = requireNonNull(rig.backend().device().memory());
    long address = other.allocate(12);
    other.upload(MemorySegment.ofArray(new float[] {5, 6, 7}), address);
    other.synchronize();
    FusionRuntime runtime = rig.open();
    Tensor wrapped = runtime.wrapDevicePointer(address, F32, 3);
    runtime.compile(twice).callInto(new Tensor[] {wrapped}, wrapped);
    runtime.synchronize();
    float[] result = new float[3];
    other.download(address, MemorySegment.ofArray(result));
    assertThat(result).containsExactly(10, 12, 14);
  }

  @Test
  void aPointerOfAnotherDeviceIsRefused() {
    rig.emulator().reset(DeviceProperties.of(90), DeviceProperties.of(90));
    long address = requireNonNull(rig.backend().device().memory()).allocate(12);
    assertThatThrownBy(() -> rig.open("deviceIndex=1").wrapDevicePointer(address, F32, 3))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("on cuda:0, not on cuda:1");
  }

  @ParameterizedTest
  @ValueSource(ints = {226, 721, 810})
  void anErrorThatNeedsARestartSaysSo(int code) {
    FusionRuntime runtime = rig.open();
    rig.emulator().failNext("cuEventSynchronize", code);
    assertThatThrownBy(runtime::synchronize).hasMessageContaining("must be restarted");
  }

  /** The rig finds any leak. */
  @ParameterizedTest
  @ValueSource(
      strings = {
        "cuDevicePrimaryCtxRetain",
        "cuStreamCreate",
        "cuModuleLoadData",
        "cuModuleGetFunction",
        "cuMemAllocHost",
        "cuEventCreate",
        "cuMemcpyHtoDAsync",
        "cuLaunchKernel",
        "cuMemcpyDtoHAsync",
        "cuEventRecord",
        "cuEventSynchronize"
      })
  void aFailedCallNamesTheErrorLeaksNothingAndCanBeRepeated(String function) {
    rig.usePool();
    rig.emulator().failNext(function, UNKNOWN_ERROR);
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(twice);
    assertThatThrownBy(() -> call(compiled))
        .isInstanceOf(FusionException.class)
        .hasMessageContaining("CUDA_ERROR_UNKNOWN");
    assertThat(runtime.statistics().deviceBytes()).isZero();
    assertThat(call(compiled)).containsExactly(2, 4, 6);
  }

  @Test
  void runningOutOfMemoryIsAnExceptionThatLeavesNothingBehind() {
    rig.emulator().reset(DeviceProperties.of(90).withMemory(6 << 20));
    FusionRuntime runtime = rig.open();
    CompiledFusion compiled = runtime.compile(twice);
    assertThatThrownBy(() -> compiled.call(Tensor.zeros(F32, 1 << 20)))
        .isInstanceOf(FusionException.class)
        .hasMessageContaining("CUDA_ERROR_OUT_OF_MEMORY");
    assertThat(runtime.statistics().deviceBytes()).isZero();
    assertThat(call(compiled)).containsExactly(2, 4, 6);
  }

  @ParameterizedTest
  @ValueSource(strings = {"cuModuleLoadData", "cuModuleGetFunction"})
  void idleBlocksMakeRoomForCode(String function) {
    Emulator emulator = rig.emulator();
    rig.usePool();
    FusionRuntime runtime = rig.open();
    runtime.empty(F32, 1 << 20).close();
    emulator.failNext(function, cudart.CUDA_ERROR_OUT_OF_MEMORY);

    assertThat(call(runtime.compile(twice))).containsExactly(2, 4, 6);
    assertThat(emulator.calls("cuMemFree")).isOne();
  }

  @Test
  void aPoisonedContextIsNamedInEveryLaterError() {
    rig.emulator();
    Backend owner = rig.backend();
    long address = requireNonNull(owner.device().memory()).allocate(12);
    FusionRuntime runtime = rig.open();
    Tensor dangling = runtime.wrapDevicePointer(address, F32, 3);
    owner.close();
    CompiledFusion compiled = runtime.compile(twice);
    rig.expectFault();
    compiled.call(dangling);
    for (Runnable later :
        List.<Runnable>of(
            runtime::synchronize, () -> call(compiled), () -> rig.open().toDevice(x))) {
      assertThatThrownBy(later::run)
          .isInstanceOf(FusionException.class)
          .hasMessageContainingAll("CUDA_ERROR_ILLEGAL_ADDRESS", "poisoned", "restarted");
    }
  }

  @Test
  void aModuleOutlivesItsQueuedLaunches() {
    Emulator emulator = rig.emulator();
    FusionRuntime runtime = rig.open();
    runtime.compile(twice).call(runtime.toDevice(x));
    assertThat(emulator.launches()).as("launches that have run").isEmpty();
    runtime.close();
    assertThat(emulator.launches()).hasSize(1);
    assertThat(emulator.liveModules()).isZero();
  }
}
