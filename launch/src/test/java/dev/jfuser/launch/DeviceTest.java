package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.launch.Fixtures.addRelu;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.interpret;
import static dev.jfuser.launch.Fixtures.mlp;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.random;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.vector;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Status;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The runtime's side of a device, with CPU kernels on memory that only copies may reach. */
class DeviceTest {
  private final Probe probe = new Probe();
  private final Card card = new Card();
  private FusionRuntime runtime;

  private static final class Card implements DeviceMemory {
    final ConcurrentSkipListMap<Long, MemorySegment> blocks = new ConcurrentSkipListMap<>();
    final AtomicLong uploaded = new AtomicLong();
    final AtomicLong downloaded = new AtomicLong();
    final MemorySegment status = Arena.ofAuto().allocate(Status.BYTES, Long.BYTES);
    volatile long capacity = Long.MAX_VALUE;

    private MemorySegment range(long address, long bytes) {
      MemorySegment block = blocks.floorEntry(address).getValue();
      return block.asSlice(address - block.address(), bytes);
    }

    @Override
    public String name() {
      return "card";
    }

    @Override
    public long allocate(long bytes) {
      if (bytes > capacity - liveBytes()) {
        throw new DeviceException("CUDA_ERROR_OUT_OF_MEMORY", null);
      }
      MemorySegment block = Arena.ofAuto().allocate(bytes + 1, 256).fill((byte) -1);
      blocks.put(block.address(), block);
      return block.address();
    }

    @Override
    public void free(long address) {
      blocks.remove(address).fill((byte) -1);
    }

    @Override
    public void upload(MemorySegment source, long address) {
      uploaded.addAndGet(source.byteSize());
      range(address, source.byteSize()).copyFrom(source);
    }

    @Override
    public void download(long address, MemorySegment target) {
      synchronize();
      downloaded.addAndGet(target.byteSize());
      target.copyFrom(range(address, target.byteSize()));
    }

    @Override
    public void copy(long source, long target, long bytes) {
      range(target, bytes).copyFrom(range(source, bytes));
    }

    @Override
    public void zero(long address, long bytes) {
      range(address, bytes).fill((byte) 0);
    }

    @Override
    public long status() {
      return status.address();
    }

    @Override
    public void synchronize() {
      long[] words = status.toArray(JAVA_LONG);
      if (words[0] != 0) {
        status.fill((byte) 0);
        throw new Status.FailedCheckException(new Status(words[0], words[1], words[2]));
      }
    }

    @Override
    public void checkForeign(long address, long bytes) {
      if (blocks.floorEntry(address) == null) {
        throw new IllegalArgumentException("not device memory");
      }
    }

    @Override
    public long liveBytes() {
      return blocks.values().stream().mapToLong(MemorySegment::byteSize).sum();
    }

    @Override
    public long reservedBytes() {
      return liveBytes();
    }
  }

  @BeforeEach
  void openRuntime() {
    probe.memory = card;
    runtime = probe.open("");
  }

  @AfterEach
  void closeRuntime() {
    runtime.close();
  }

  @Test
  void hostTensorsAreCopiedAndConstantsAreUploadedOnce() {
    Fusion fusion = mlp(8, 8, 8);
    try (CompiledFusion layers = runtime.compile(fusion)) {
      for (int batch = 1; batch <= 3; batch++) {
        Tensor x = random(batch, batch, 8);
        Tensor y = layers.call(x).getFirst();
        assertThat(y.isOnDevice()).isFalse();
        assertThat(y.toFloatArray()).isEqualTo(first(interpret(fusion, x)));
      }
      assertThat(card.uploaded).hasValue(4 * (2 * (64 + 8) + 6 * 8));
    }
    assertThat(runtime.statistics().deviceBytes()).isZero();
  }

  @Test
  void stridedHostTensorsWork() {
    CompiledFusion sum = runtime.compile(addRelu());
    Tensor wide = Tensor.zeros(F32, 6);
    sum.callInto(tensors(ramp(3).slice(0, 2, -1, -1), vector(5).expand(3)), wide.slice(0, 0, 6, 2));
    assertThat(wide.toFloatArray()).containsExactly(7, 0, 6, 0, 5, 0);
    Tensor sparse = ramp(300).slice(0, 0, 300, 100);
    sum.callInto(tensors(sparse, sparse), sparse);
    assertThat(sparse.toFloatArray()).containsExactly(0, 200, 400);
    assertThat(card.uploaded).hasValue(4 * (3 + 1 + 3 + 3));
    assertThat(card.blocks).isEmpty();
  }

  @Test
  void deviceTensorsStayThere() {
    CompiledFusion twice = runtime.compile(scale(2));
    Tensor x = runtime.toDevice(vector(1, 2, 3, 4));
    Tensor y = twice.call(x).getFirst();
    twice.callInto(tensors(y), y);
    twice.callInto(tensors(y.slice(0, 0, 3)), y.slice(0, 1, 4));
    assertThat(y.isOnDevice()).isTrue();
    assertThat(card.uploaded).hasValue(16);
    assertThat(card.downloaded).hasValue(0);
    y.slice(0, 0, 4, 3).fill(-1);
    assertThat(y.toFloatArray()).containsExactly(-1, 8, 16, -1);
    try (FusionRuntime cpu = open("")) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> cpu.compile(scale(2)).call(y))
          .withMessageContaining("input 'x': the tensor is on the device of another runtime");
      assertThatIllegalArgumentException().isThrownBy(() -> cpu.wrapDevicePointer(64, F32, 1));
    }
    x.close();
    y.close();
    assertThat(card.blocks).isEmpty();
  }

  @Test
  void aForeignPointerIsUsedAndNotFreed() {
    long address = card.allocate(8);
    try (Tensor x = runtime.wrapDevicePointer(address, F32, 2).copyFrom(new float[] {1, 2})) {
      assertThat(first(runtime.compile(scale(2)).call(x))).containsExactly(2, 4);
    }
    assertThat(card.blocks).containsKey(address);
    assertThatIllegalArgumentException().isThrownBy(() -> runtime.wrapDevicePointer(8, F32, 2));
  }

  @Test
  void failuresLeakNothing() {
    CompiledFusion lookUp =
        runtime.compile(
            Fusion.define(
                f -> f.output("y", f.input("x", F32, 2).gather(0, f.input("i", I32, 1)))));
    assertThatThrownBy(() -> lookUp.call(vector(1, 2), Tensor.of(new int[] {2})))
        .isInstanceOf(IndexOutOfBoundsException.class);
    assertThat(first(lookUp.call(vector(1, 2), Tensor.of(new int[] {1})))).containsExactly(2);
    card.capacity = 10;
    assertThatThrownBy(() -> lookUp.call(vector(1, 2), Tensor.of(new int[] {1})))
        .isInstanceOf(FusionException.class)
        .hasMessage("CUDA_ERROR_OUT_OF_MEMORY");
    assertThat(card.blocks).isEmpty();
  }

  @Test
  void withNoDriverItCompilesButDoesNotRun() {
    probe.driverMissing = true;
    CompiledFusion twice = runtime.compile(scale(2));
    assertThat(twice.explain(Map.of("n", 2L)).kernels().getFirst().binary()).isNotEmpty();
    assertThatThrownBy(() -> twice.call(vector(1)))
        .isInstanceOf(DeviceUnavailableException.class)
        .hasMessage("no driver");
    assertThat(probe.loaded).hasValue(0);
  }
}
