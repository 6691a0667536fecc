package dev.jfuser.launch.internal.weights;

import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.Transfers;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.memory.internal.Cleanup;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The memory that a compiled fusion keeps between calls: constants where its kernels can read them,
 * packed copies of them, and what kernels compute from them alone. Each is made once and shared by
 * every plan. Thread-safe.
 */
public final class ResidentWeights {
  private static final long SLAB_BYTES = 16 << 20;
  private static final long LARGEST_IN_SLAB = 3 << 20;

  /** What has been made from one constant. It must not refer to the constant. */
  private static final class Derived {
    @Nullable View resident;

    /** The packings in which this is the largest constant. */
    final List<Packing> packings = new ArrayList<>();
  }

  /** Packed buffers, and what decides their contents. */
  private static final class Packing {
    final String kernel;
    final List<Derived> constants;
    final List<Long> bytes;
    final List<View> buffers = new ArrayList<>();

    Packing(String kernel, List<Derived> constants, List<Long> bytes) {
      this.kernel = kernel;
      this.constants = constants;
      this.bytes = bytes;
    }

    boolean packsAs(Packing other) {
      return kernel.equals(other.kernel)
          && constants.equals(other.constants)
          && bytes.equals(other.bytes);
    }
  }

  /**
   * A launch that can fill packed buffers.
   *
   * @param kernel equal for kernels that pack alike
   * @param whole whether the buffers are its outputs, and not what its packing stages fill
   * @param words its arguments, with the parameters filled in
   * @param constants by the position of their words
   * @param packed the size of each packed buffer, in order, by the position of its word
   */
  @SuppressWarnings("ArrayRecordComponent")
  public record Packer(
      String kernel,
      Launch launch,
      boolean whole,
      long[] words,
      Map<Integer, Tensor> constants,
      Map<Integer, Long> packed) {}

  /** Guards the rest. Only calls that make a plan take it. */
  private final ReentrantLock lock = new ReentrantLock();

  /** Weak, since the graphs that a fusion is specialised to come and go with their constants. */
  private final Map<View, Derived> derived = new WeakHashMap<>();

  /** The results of launches that read no tensor. */
  private final Derived fromNothing = new Derived();

  /** Weak too: a slab lasts as long as any buffer in it. */
  private final Set<Storage> slabs = Collections.newSetFromMap(new WeakHashMap<>());

  private @Nullable Storage slab;
  private long slabUsed;
  private long packedBytes;
  private boolean closed;

  /** Returns the constant in the kernels' space, dense, and in memory that no arena can take. */
  public View resident(MemorySpace space, Tensor constant) {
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
            dropPages(view);
            made.resident = copy;
          }
          return made.resident;
        });
  }

  private static void dropPages(View copied) {
    Layout layout = copied.layout();
    copied
        .storage()
        .dropPages(copied.byteOffset() + layout.firstByte(), layout.endByte() - layout.firstByte());
  }

  private Derived derivedFrom(View constant) {
    return derived.computeIfAbsent(constant, _ -> new Derived());
  }

  /** Returns a kernel's packed buffers, in order, which its launch fills if nothing has yet. */
  public List<View> packed(MemorySpace space, Packer packer) {
    return locked(
        () -> {
          List<Derived> sources = new ArrayList<>();
          View largest = null;
          for (Tensor constant : packer.constants.values()) {
            View view = Tensors.view(constant);
            sources.add(derivedFrom(view));
            if (largest == null || view.layout().endByte() > largest.layout().endByte()) {
              largest = view;
            }
          }
          List<Packing> known = (largest == null ? fromNothing : derivedFrom(largest)).packings;
          Packing packing =
              new Packing(packer.kernel, sources, List.copyOf(packer.packed.values()));
          for (Packing earlier : known) {
            if (earlier.packsAs(packing)) {
              return earlier.buffers;
            }
          }
          List<View> fresh = new ArrayList<>();
          try {
            pack(space, packer, fresh);
          } catch (RuntimeException | Error failure) {
            fresh.reversed().forEach(this::discard);
            throw failure;
          }
          for (View buffer : fresh) {
            packing.buffers.add(shared(buffer, sources));
          }
          known.add(packing);
          return packing.buffers;
        });
  }

  private void pack(MemorySpace space, Packer packer, List<View> packed) {
    long[] words = packer.words.clone();
    for (Map.Entry<Integer, Long> buffer : packer.packed.entrySet()) {
      packed.add(allocate(space, buffer.getValue()));
      words[buffer.getKey()] = packed.getLast().address();
    }
    try (Hazards.Slot slot = Hazards.enter()) {
      for (Map.Entry<Integer, Tensor> source : packer.constants.entrySet()) {
        View constant = resident(space, source.getValue());
        var _ = slot.protect(constant.storage().life());
        constant.requireOpen();
        words[source.getKey()] = constant.address();
      }
      long wordBytes = NativeMemory.alignUp(8L * words.length, NativeMemory.ALIGNMENT);
      long bytes = wordBytes + packer.launch.scratchBytes();
      long host = MemoryPool.take(bytes);
      try {
        MemorySegment.copy(words, 0, NativeMemory.ALL, JAVA_LONG_UNALIGNED, host, words.length);
        if (packer.whole) {
          packer.launch.run(host, host + wordBytes);
        } else {
          packer.launch.pack(host, host + wordBytes);
        }
      } finally {
        MemoryPool.give(host, bytes);
      }
      for (Tensor source : packer.constants.values()) {
        dropPages(resident(space, source));
      }
    }
  }

  /** Returns an equal buffer that another kernel packed from one of the constants, or this one. */
  private View shared(View packed, List<Derived> sources) {
    for (Derived source : sources) {
      for (Packing packing : source.packings) {
        for (View other : packing.buffers) {
          if (packed.storage().device() == null && host(other).mismatch(host(packed)) < 0) {
            discard(packed);
            return other;
          }
        }
      }
    }
    return packed;
  }

  private static MemorySegment host(View bytes) {
    return NativeMemory.ALL.asSlice(bytes.address(), bytes.layout().endByte());
  }

  /**
   * A large model's small buffers lie side by side in slabs, which get huge pages: a call that
   * streams through its weights would otherwise miss the TLB every 4 KiB.
   */
  private View allocate(MemorySpace space, long bytes) {
    Layout layout = Layout.dense(DataType.U8, bytes);
    packedBytes += bytes;
    if (space.memory() != null || bytes > LARGEST_IN_SLAB || packedBytes <= LARGEST_IN_SLAB) {
      return space.allocate(layout);
    }
    if (slab == null || bytes > SLAB_BYTES - slabUsed) {
      slab = space.allocate(SLAB_BYTES);
      slabUsed = 0;
      slabs.add(slab);
    }
    View part = View.within(slab, slabUsed, layout);
    slabUsed += NativeMemory.alignUp(bytes, NativeMemory.ALIGNMENT);
    return part;
  }

  /** Frees a buffer; in a slab, only the latest can be. */
  @SuppressWarnings("ReferenceEquality")
  private void discard(View buffer) {
    long bytes = buffer.layout().endByte();
    packedBytes -= bytes;
    if (buffer.storage() == slab
        && buffer.byteOffset() + NativeMemory.alignUp(bytes, NativeMemory.ALIGNMENT) == slabUsed) {
      slabUsed = buffer.byteOffset();
    }
    buffer.close();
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
  public void close() {
    lock.lock();
    try {
      closed = true;
      List<Derived> all = new ArrayList<>(derived.values());
      all.add(fromNothing);
      for (Derived made : all) {
        made.packings.forEach(packing -> packing.buffers.forEach(View::close));
        if (made.resident != null) {
          made.resident.close();
        }
      }
      derived.clear();
      slabs.forEach(Storage::close);
    } finally {
      lock.unlock();
    }
  }
}
