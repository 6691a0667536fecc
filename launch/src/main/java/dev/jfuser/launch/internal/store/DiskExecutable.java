package dev.jfuser.launch.internal.store;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.cache.internal.disk.DiskCache;
import dev.jfuser.compile.internal.driver.GraphWriter;
import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Digests;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.compile.internal.executable.ExecutableReader;
import dev.jfuser.compile.internal.executable.ExecutableWriter;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.launch.internal.kernels.ExecutableStore;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One graph's executable in the disk cache. The key covers all that the compiler reads: the graph,
 * the contents of its constants, the target, and the build of jfuser. Thread-safe.
 *
 * <p>An entry holds the key, the constants that the compiler made, and then the executable, which
 * numbers those after the graph's own. Its kernels' binaries are entries of their own.
 */
public final class DiskExecutable implements ExecutableStore {
  /** A constant no larger than this goes into the key whole, and any other as its checksum. */
  private static final int LARGEST_KEYED = 256;

  /** An entry is written whole each time that it grows. */
  private static final long MOST_MADE_BYTES = 32 << 20;

  /**
   * What an entry is filed under.
   *
   * @param weights the graph's constants, which the entry refers to by their positions
   */
  public record Key(byte[] bytes, List<Tensor> weights) {
    /** Returns a graph's key, or null if nothing identifies the target. */
    public static @Nullable Key of(byte @Nullable [] target, Graph graph) {
      if (target == null) {
        return null;
      }
      WeightTable weights = new WeightTable();
      Encoder out = new Encoder();
      out.bytes(target);
      out.bytes(GraphWriter.write(graph, weights));
      for (Tensor constant : weights.tensors()) {
        WeightTable.writeLayout(out, Tensors.view(constant).layout());
        out.bytes(WeightTable.withBytes(constant, DiskExecutable::summary));
      }
      return new Key(out.toBytes(), weights.tensors());
    }

    /** Returns the key of a package's graph, or null if nothing identifies the target. */
    public static @Nullable Key of(byte @Nullable [] target, PackageFile file) {
      if (target == null) {
        return null;
      }
      Encoder out = new Encoder();
      out.bytes(target);
      out.number(file.checksum());
      return new Key(out.toBytes(), file.weights());
    }
  }

  private final DiskCache disk;
  private final Supplier<@Nullable Key> keyMaker;
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private boolean restored;

  @GuardedBy("lock")
  private @Nullable Key key;

  /** Makes the store. The key is made on first need, since that reads all the weights. */
  public DiskExecutable(DiskCache disk, Supplier<@Nullable Key> keyMaker) {
    this.disk = disk;
    this.keyMaker = keyMaker;
  }

  /** Returns the stored executable to the first caller, and null to others or if there is none. */
  public @Nullable Executable take() {
    lock.lock();
    try {
      if (restored) {
        return null;
      }
      restored = true;
      key = keyMaker.get();
      if (key == null) {
        return null;
      }
      byte[] entry = disk.readExecutable(name(key.bytes));
      Decoder in = entry == null ? null : new Decoder(entry);
      return in != null && Arrays.equals(in.bytes(), key.bytes) ? read(in, key.weights) : null;
    } finally {
      lock.unlock();
    }
  }

  @Override
  public void restore(Executable empty) {
    lock.lock(); // Other callers must find the executable filled.
    try {
      Executable stored = take();
      if (stored != null) {
        empty.families().putAll(stored.families());
        empty.main().cases().putAll(stored.main().cases());
      }
    } finally {
      lock.unlock();
    }
  }

  /** The entry holds the whole key, so a weak name is enough, and spares a start SHA-256's cost. */
  private static String name(byte[] key) {
    return DiskCache.name(Digests.checksum(MemorySegment.ofArray(key)));
  }

  private static byte[] summary(MemorySegment bytes) {
    return bytes.byteSize() <= LARGEST_KEYED
        ? bytes.toArray(JAVA_BYTE)
        : ByteBuffer.allocate(Long.BYTES).putLong(Digests.checksum(bytes)).array();
  }

  private static Executable read(Decoder in, List<Tensor> own) {
    List<Tensor> constants = new ArrayList<>(own);
    for (int left = in.count(); left > 0; left--) {
      Layout layout = WeightTable.readLayout(in);
      MemorySegment bytes = MemorySegment.ofArray(in.bytes());
      constants.add(
          Tensors.create(layout.type(), layout.shape(), target -> target.copyFrom(bytes)));
    }
    return ExecutableReader.read(in.bytes(), constants);
  }

  @Override
  public void save(Executable executable) {
    lock.lock();
    try {
      byte[] entry = key == null ? null : write(key.bytes, executable, key.weights);
      if (key != null && entry != null) {
        disk.writeExecutable(name(key.bytes), entry);
      }
    } finally {
      lock.unlock();
    }
  }

  private static byte @Nullable [] write(byte[] key, Executable executable, List<Tensor> own) {
    WeightTable all = new WeightTable();
    for (Tensor constant : own) {
      var _ = all.applyAsInt(constant);
    }
    byte[] encoded = ExecutableWriter.write(executable, all);
    List<Tensor> made = all.tensors().subList(own.size(), all.tensors().size());
    if (WeightTable.bytes(made) > MOST_MADE_BYTES) {
      return null;
    }
    Encoder out = new Encoder();
    out.bytes(key);
    out.list(
        made,
        constant -> {
          WeightTable.writeLayout(out, Tensors.view(constant).layout());
          out.bytes(WeightTable.withBytes(constant, bytes -> bytes.toArray(JAVA_BYTE)));
        });
    out.bytes(encoded);
    return out.toBytes();
  }
}
