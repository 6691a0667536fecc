package dev.jfuser.ir.internal.tensor;

import static dev.jfuser.ir.DataType.U8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.memory.internal.Capacity;
import dev.jfuser.memory.internal.Collector;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Reclaimable;
import dev.jfuser.memory.internal.ScopePin;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class MemoryTest {
  private static final long MIB = 1 << 20;

  private static long inUse() {
    return MemoryPool.reservedBytes() - MemoryPool.spareBytes();
  }

  @Test
  void blocksAreAlignedLargeEnoughAndReused() {
    for (long bytes : new long[] {0, 1, 256, 257, 100_000, 131_073, 2 * MIB, 5 * MIB + 1}) {
      MemoryPool.clear();
      long address = MemoryPool.take(bytes);
      assertThat(address % NativeMemory.ALIGNMENT).isZero();
      NativeMemory.ALL.asSlice(address, bytes).fill((byte) 1);
      MemoryPool.give(address, bytes);
      assertThat(MemoryPool.idleBytes()).isGreaterThanOrEqualTo(bytes);
    }
    long first = MemoryPool.take(7 * MIB);
    MemoryPool.give(first, 7 * MIB);
    assertThat(MemoryPool.take(7 * MIB - 1)).isEqualTo(first);
    MemoryPool.give(first, 7 * MIB - 1);
  }

  @Test
  void closingReturnsMemoryAtOnceAndThePoolIsBounded() {
    long before = inUse();
    List<Tensor> tensors =
        LongStream.range(0, 24).mapToObj(i -> Tensor.empty(U8, (16 + 2 * i) * MIB)).toList();
    tensors.forEach(Tensor::close);
    assertThat(inUse()).isLessThanOrEqualTo(before);
    assertThat(MemoryPool.idleBytes()).isBetween(MemoryPool.LIMIT / 2, MemoryPool.LIMIT);
    MemoryPool.trim();
    MemoryPool.trim();
    assertThat(MemoryPool.idleBytes()).isLessThan(MIB);
  }

  @Test
  void forgottenTensorsKeepMemoryFlat() {
    Collector.collect();
    long before = inUse();
    long peak = 0;
    for (int i = 0; i < 64; i++) {
      var _ = Tensor.empty(U8, 32 * MIB);
      peak = Math.max(peak, inUse() - before);
    }
    assertThat(peak).isLessThan(before + 512 * MIB);
  }

  @Test
  void burstsOfClosedTensorsPauseOnlyAtANewPeak() {
    Runnable burst =
        () ->
            Stream.generate(() -> Tensor.empty(U8, 64 * MIB))
                .limit(10)
                .toList()
                .forEach(Tensor::close);
    Object survivor = new Object();
    Collector.collect();
    burst.run();
    WeakReference<Object> canary = new WeakReference<>(survivor);
    survivor = null;
    IntStream.range(0, 5).forEach(_ -> burst.run());
    assertThat(canary.get()).as("what only a full collection clears").isNotNull();
  }

  @Test
  void garbageMayGrowWithWhatSurvivesButNotPastTheMachine() {
    assertThat(Collector.allowedGrowth(10 * MIB, 16_000 * MIB)).isEqualTo(256 * MIB);
    assertThat(Collector.allowedGrowth(4000 * MIB, 16_000 * MIB)).isEqualTo(4000 * MIB);
    assertThat(Collector.allowedGrowth(12_000 * MIB, 16_000 * MIB)).isEqualTo(2000 * MIB);
  }

  @Test
  void moreThanTheMachineHasIsRefused() {
    Object survivor = new Object();
    Collector.collect();
    WeakReference<Object> canary = new WeakReference<>(survivor);
    survivor = null;
    assertThatThrownBy(() -> Tensor.empty(U8, Capacity.bytes() + 1))
        .isInstanceOf(OutOfMemoryError.class)
        .hasMessageContaining("the limit is " + Capacity.bytes());
    assertThat(canary.get()).as("what only a full collection clears").isNotNull();

    // Untouched pages cost nothing, so the system would grant each of these.
    List<Tensor> thirds = new ArrayList<>();
    Runnable takeAThird = () -> thirds.add(Tensor.empty(U8, Capacity.bytes() / 3));
    assertThatThrownBy(() -> IntStream.range(0, 4).forEach(_ -> takeAThird.run()))
        .isInstanceOf(OutOfMemoryError.class);
    thirds.forEach(Tensor::close);
    assertThat(MemoryPool.reservedBytes()).isLessThan(Capacity.bytes() / 3);
  }

  @Test
  void tinyTensorsShareBlocksAndNothingElse() {
    Collector.collect();
    long before = MemoryPool.reservedBytes() - MemoryPool.idleBytes();
    List<Tensor> tensors =
        IntStream.range(0, 20_000).mapToObj(i -> Tensor.empty(U8, i % 257).fill(i)).toList();
    tensors.stream().filter(tensor -> tensor.size(0) % 2 == 0).forEach(Tensor::close);
    IntStream.range(0, 20_000).forEach(i -> Tensor.zeros(U8, i % 257));
    Collector.collect();
    for (int i = 0; i < tensors.size(); i++) {
      assertThat(tensors.get(i).isClosed()).isEqualTo(i % 257 % 2 == 0);
      if (!tensors.get(i).isClosed()) {
        assertThat(tensors.get(i).getLong(i % 257 - 1)).isEqualTo(i % 256);
      }
      tensors.get(i).close();
    }
    assertThat(MemoryPool.reservedBytes() - MemoryPool.idleBytes() - before).isLessThan(MIB / 16);
  }

  @Test
  void aViewKeepsItsMemoryFromTheCollector() {
    Tensor view = Tensor.empty(U8, MIB).fill(7).slice(0, 5, 7);
    Collector.collect();
    Tensor.zeros(U8, MIB).close();
    assertThat(view.toIntArray()).containsExactly(7, 7);
  }

  @Test
  void reclaimingWaitsForTheLastUser() {
    AtomicInteger reclaimed = new AtomicInteger();
    Reclaimable resource = Reclaimable.freedBy(reclaimed::incrementAndGet);
    List<Hazards.Slot> slots = Stream.generate(Hazards::enter).limit(40).toList();
    for (Hazards.Slot slot : slots) {
      IntStream.range(0, 50).forEach(_ -> slot.add(Reclaimable.freedBy(() -> {})));
      assertThat(slot.protect(resource)).isTrue();
    }
    assertThat(slots.stream().map(Hazards.Slot::index)).doesNotHaveDuplicates();
    resource.retire();
    for (Hazards.Slot slot : slots) {
      assertThat(reclaimed).hasValue(0);
      slot.close();
    }
    resource.retire();
    assertThat(reclaimed).hasValue(1);
    try (Hazards.Slot late = Hazards.enter()) {
      assertThat(late.protect(resource)).isFalse();
    }
  }

  @Test
  void scopesAreToldApart() {
    try (Arena confined = Arena.ofConfined();
        Arena shared = Arena.ofShared()) {
      assertThat(Stream.of(Arena.global(), Arena.ofAuto(), confined, shared))
          .map(arena -> Storage.wrap(arena.allocate(1)).kind())
          .containsExactly(
              Storage.Kind.STABLE, Storage.Kind.STABLE, Storage.Kind.CONFINED, Storage.Kind.SHARED);
      assertThat(Storage.wrap(MemorySegment.ofBuffer(shared.allocate(1).asByteBuffer())).kind())
          .isEqualTo(Storage.Kind.SHARED);
    }
  }

  @Test
  void pinnedArenasCannotClose() {
    List<Arena> arenas = Stream.generate(Arena::ofShared).limit(9).toList();
    List<MemorySegment> segments = arenas.stream().map(arena -> arena.allocate(8)).toList();
    RuntimeException thrown = new ArithmeticException();
    Runnable action =
        () -> {
          arenas.forEach(
              arena -> assertThatThrownBy(arena::close).isInstanceOf(IllegalStateException.class));
          throw thrown;
        };
    assertThatThrownBy(() -> ScopePin.run(segments, action)).isSameAs(thrown);
    arenas.getLast().close();
    assertThatThrownBy(() -> ScopePin.run(segments, action))
        .isInstanceOf(IllegalStateException.class);
    arenas.subList(0, 8).forEach(Arena::close);
  }

  @Test
  void overlapIsNeverMissed() {
    SplittableRandom random = new SplittableRandom(2);
    int provedApart = 0;
    for (int round = 0; round < 20_000; round++) {
      Layout a = randomLayout(random);
      Layout b = randomLayout(random);
      long address = 4L * random.nextInt(-12, 12);
      List<Long> bytesOfA = bytes(0, a);
      if (!Overlap.between(0, a, address, b)) {
        assertThat(Collections.disjoint(bytesOfA, bytes(address, b))).isTrue();
        provedApart++;
      }
      if (!Overlap.within(a)) {
        assertThat(Set.copyOf(bytesOfA)).hasSameSizeAs(bytesOfA);
      }
    }
    assertThat(provedApart).isPositive();
    Layout columns = Layout.of(U8, new long[] {5, 3}, new long[] {8, 1});
    assertThat(Overlap.between(0, columns, 3, columns)).isFalse();
    assertThat(Overlap.within(columns)).isFalse();
  }

  private static Layout randomLayout(SplittableRandom random) {
    return Layout.of(
        random.nextBoolean() ? U8 : DataType.F32,
        random.longs(2, 1, 4).toArray(),
        random.longs(2, -8, 9).toArray());
  }

  private static List<Long> bytes(long address, Layout layout) {
    List<Long> bytes = new ArrayList<>();
    for (long i = 0; i < layout.elements(); i++) {
      long element = i / layout.size(1) * layout.stride(0) + i % layout.size(1) * layout.stride(1);
      for (int part = 0; part < layout.type().bytes(); part++) {
        bytes.add(address + element * layout.type().bytes() + part);
      }
    }
    return bytes;
  }
}
