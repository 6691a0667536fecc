package dev.jfuser.launch.internal;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.Transfers;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Cleanup;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Storage;
import dev.jfuser.segmenter.internal.extract.Slot;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The memory that a compiled fusion keeps between calls: constants where its kernels can read them,
 * and packed copies of them. Each is made once and shared by every plan. Thread-safe.
 */
final class ResidentWeights {
  /** What has been made from one constant. It must not refer to the constant. */
  private static final class Derived {
    @Nullable View resident;

    /** The packed buffers of each packing in which this is the largest constant. */
    final Map<Packing, List<Storage>> packings = new HashMap<>();

    Stream<Storage> packed() {
      return packings.values().stream().flatMap(List::stream);
    }
  }

  /** What decides the contents of packed buffers. */
  private record Packing(String segment, List<Derived> constants, List<Long> bytes) {}

  /** Guards the rest. Only calls that make a plan take it. */
  private final ReentrantLock lock = new ReentrantLock();

  /** Weak, since the graphs that a fusion is specialised to come and go with their constants. */
  private final Map<View, Derived> derived = new WeakHashMap<>();

  private boolean closed;

  /** Returns the constant in the kernels' space, dense, and in memory that no arena can take. */
  View resident(MemorySpace space, Tensor constant) {
    View view = Tensors.view(constant);
    view.requireOpen();
    Storage.Kind kind = view.storage().kind();
    boolean lasting = kind == Storage.Kind.STABLE || kind == Storage.Kind.DEVICE;
    if (lasting && space.holds(view.storage()) && view.layout().isDense()) {
      return view;
    }
    return locked(
        () -> {
          Derived made = derivedFrom(view);
          if (made.resident == null) {
            View copy = space.allocate(view.layout().toDense());
            Cleanup.ifFails(() -> Transfers.copy(view, copy), copy::close);
            view.storage().dropPages();
            made.resident = copy;
          }
          return made.resident;
        });
  }

  private Derived derivedFrom(View constant) {
    return derived.computeIfAbsent(constant, _ -> new Derived());
  }

  /** Returns a kernel's packed buffers, in order, which its launch fills if nothing has yet. */
  List<Storage> packed(MemorySpace space, Preparation.Part part, Launch launch) {
    List<Long> bytes = new ArrayList<>();
    for (Buffer buffer : part.kernel().buffers()) {
      if (buffer.role() == Buffer.Role.PACKED) {
        bytes.add(buffer.elements().value(part.parameters()) * buffer.type().bytes());
      }
    }
    return locked(
        () -> {
          List<Derived> sources = new ArrayList<>();
          View largest = null;
          for (Slot slot : part.step.inputs()) {
            if (slot.constant() != null) {
              View view = Tensors.view(slot.constant());
              sources.add(derivedFrom(view));
              if (largest == null || view.layout().endByte() > largest.layout().endByte()) {
                largest = view;
              }
            }
          }
          Map<Packing, List<Storage>> known = derivedFrom(requireNonNull(largest)).packings;
          Packing packing = new Packing(part.step.segment().key(), sources, bytes);
          List<Storage> buffers = known.get(packing);
          if (buffers == null) {
            List<Storage> fresh = new ArrayList<>();
            Cleanup.ifFails(
                () -> {
                  bytes.forEach(size -> fresh.add(space.allocate(size)));
                  pack(space, part, launch, fresh);
                },
                () -> fresh.forEach(Storage::close));
            buffers = fresh.stream().map(buffer -> shared(buffer, sources)).toList();
            known.put(packing, buffers);
          }
          return buffers;
        });
  }

  private void pack(MemorySpace space, Preparation.Part part, Launch launch, List<Storage> packed) {
    Iterator<Storage> targets = packed.iterator();
    List<Storage> sources = new ArrayList<>();
    List<Buffer> buffers = part.kernel().buffers();
    long[] words = PlannedLaunch.words(buffers.size(), part.parameters());
    try (Hazards.Slot slot = Hazards.enter();
        Arena arena = Arena.ofConfined()) {
      for (Buffer buffer : buffers) {
        int word = Launch.BUFFERS + buffer.slot();
        if (buffer.role() == Buffer.Role.PACKED) {
          words[word] = targets.next().address();
        } else if (buffer.role() == Buffer.Role.INPUT
            && part.step.inputs().get(buffer.slot()).kind() == Slot.Kind.CONSTANT) {
          View constant =
              resident(space, requireNonNull(part.step.inputs().get(buffer.slot()).constant()));
          var _ = slot.protect(constant.storage().life());
          constant.requireOpen();
          words[word] = constant.address();
          sources.add(constant.storage());
        }
      }
      launch.pack(
          arena.allocateFrom(JAVA_LONG, words).address(),
          arena.allocate(launch.scratchBytes(), NativeMemory.ALIGNMENT).address());
    }
    sources.forEach(Storage::dropPages);
  }

  /** Returns an equal buffer that another segment packed from one of the constants, or this one. */
  private static Storage shared(Storage packed, List<Derived> sources) {
    Optional<Storage> equal =
        sources.stream()
            .flatMap(Derived::packed)
            .filter(other -> packed.device() == null && host(other).mismatch(host(packed)) < 0)
            .findFirst();
    if (equal.isPresent()) {
      packed.close();
    }
    return equal.orElse(packed);
  }

  private static MemorySegment host(Storage storage) {
    return NativeMemory.ALL.asSlice(storage.address(), storage.bytes());
  }

  private <T> T locked(Supplier<T> action) {
    lock.lock();
    try {
      if (closed) {
        throw new IllegalStateException("the compiled fusion is closed");
      }
      return action.get();
    } finally {
      lock.unlock();
    }
  }

  /** Frees the memory, as the calls that use it end. */
  void close() {
    lock.lock();
    try {
      closed = true;
      for (Derived made : derived.values()) {
        made.packed().forEach(Storage::close);
        if (made.resident != null) {
          made.resident.close();
        }
      }
      derived.clear();
    } finally {
      lock.unlock();
    }
  }
}
