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
import java.util.HexFormat;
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

  private final DiskCache disk;
  private final Graph graph;
  private final Supplier<byte @Nullable []> target;
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private final WeightTable weights = new WeightTable();

  @GuardedBy("lock")
  private boolean restored;

  @GuardedBy("lock")
  private byte @Nullable [] key;

  /** Makes the store, given what identifies the target, or gives null if nothing does. */
  public DiskExecutable(DiskCache disk, Graph graph, Supplier<byte @Nullable []> target) {
    this.disk = disk;
    this.graph = graph;
    this.target = target;
  }

  @Override
  public void restore(Executable empty) {
    lock.lock();
    try {
      if (restored) {
        return;
      }
      restored = true;
      key = key();
      byte[] entry = key == null ? null : disk.readExecutable(name(key)).orElse(null);
      Decoder in = entry == null ? null : new Decoder(entry);
      if (in != null && Arrays.equals(in.bytes(), key)) {
        Executable stored = read(in, weights.tensors());
        empty.families().putAll(stored.families());
        empty.main().cases().putAll(stored.main().cases());
      }
    } finally {
      lock.unlock();
    }
  }

  @GuardedBy("lock")
  private byte @Nullable [] key() {
    byte[] identity = target.get();
    if (identity == null) {
      return null;
    }
    Encoder out = new Encoder();
    out.bytes(identity);
    out.bytes(GraphWriter.write(graph, weights));
    for (Tensor constant : weights.tensors()) {
      WeightTable.writeLayout(out, Tensors.view(constant).layout());
      out.bytes(WeightTable.withBytes(constant, DiskExecutable::summary));
    }
    return out.toBytes();
  }

  /** The entry holds the whole key, so a weak name is enough, and spares a start SHA-256's cost. */
  private static String name(byte[] key) {
    String checksum = HexFormat.of().toHexDigits(Digests.checksum(MemorySegment.ofArray(key)));
    return "0".repeat(DiskCache.NAME_DIGITS - checksum.length()).concat(checksum);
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
      byte[] entry = key == null ? null : write(key, executable, weights.tensors());
      if (key != null && entry != null) {
        disk.writeExecutable(name(key), entry);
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
    if (made.stream().mapToLong(each -> each.elementCount() * each.type().bytes()).sum()
        > MOST_MADE_BYTES) {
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
