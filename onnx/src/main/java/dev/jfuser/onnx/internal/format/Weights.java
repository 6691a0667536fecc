package dev.jfuser.onnx.internal.format;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Storage;
import java.io.Closeable;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Reads a model's tensors into memory outside the heap. A tensor's size is checked against the
 * bytes that the file really has for it before anything is allocated.
 */
public final class Weights implements Closeable {
  /** A sparse tensor is small in the file, so only a limit bounds its dense form. */
  private static final long MAXIMUM_SPARSE_BYTES = 256L << 20;

  private final Source source;
  private final ExternalData external;
  private final Spool spool = new Spool(Path.of(System.getProperty("java.io.tmpdir")));
  private final List<Storage> spooled = new ArrayList<>();
  private long sparseBytes;

  /** The path leads to external data, and is null for a model that did not come from a file. */
  public Weights(Source source, @Nullable Path file) {
    this.source = source;
    this.external = new ExternalData(file);
  }

  /** Returns the tensor, which needs the source no longer. Four-bit elements come as u8 pairs. */
  public Tensor read(StoredTensor stored) throws IOException {
    try {
      return readUnnamed(stored.type().isFourBit() ? packed(stored) : stored);
    } catch (IllegalArgumentException | InvalidProtocolBufferException e) {
      throw new IllegalArgumentException("tensor '" + stored.name() + "': " + e.getMessage(), e);
    }
  }

  private static StoredTensor packed(StoredTensor stored) {
    if (stored.contents() instanceof StoredTensor.Sparse) {
      throw new IllegalArgumentException("a sparse tensor cannot be " + stored.type());
    }
    long bytes = Math.ceilDiv(byteCount(stored.shape(), DataType.U8), 2);
    return new StoredTensor(stored.name(), ElementType.UINT8, List.of(bytes), stored.contents());
  }

  private Tensor readUnnamed(StoredTensor stored) throws IOException {
    DataType type = stored.type().dataType();
    long bytes = byteCount(stored.shape(), type);
    long[] shape = new long[stored.shape().size()];
    Arrays.setAll(shape, stored.shape()::get);
    return switch (stored.contents()) {
      case StoredTensor.Raw(Wire.Span span) -> {
        if (span.length() != bytes) {
          throw new IllegalArgumentException(
              "its shape " + stored.shape() + " needs " + bytes + " bytes, not " + span.length());
        }
        Storage mapped =
            source instanceof Source.OfFile file ? spool.copy(file.channel(), span) : null;
        if (mapped == null) {
          yield filled(type, shape, memory -> source.read(span.offset(), memory));
        }
        spooled.add(mapped);
        yield within(mapped, 0, type, shape);
      }
      case StoredTensor.Fields(Wire.Span message) -> {
        if (bytes / type.bytes() > message.length()) {
          throw wrongCount(bytes / type.bytes());
        }
        yield filled(type, shape, memory -> decode(message, type, memory));
      }
      case StoredTensor.External(Map<String, String> entries) ->
          external.read(entries, type, shape, bytes);
      case StoredTensor.Sparse sparse -> {
        if (bytes > MAXIMUM_SPARSE_BYTES - sparseBytes) {
          throw new IllegalArgumentException(
              "sparse tensors may fill at most " + (MAXIMUM_SPARSE_BYTES >> 20) + " MiB in all");
        }
        sparseBytes += bytes;
        yield filled(type, shape, memory -> scatter(sparse, shape, memory));
      }
    };
  }

  /** Returns the mapped files under the tensors, in each of which this has a share. */
  public List<Storage> mappings() {
    List<Storage> mappings = new ArrayList<>(spooled);
    mappings.addAll(external.mappings());
    return mappings;
  }

  public boolean hasReadExternalData() {
    return !external.mappings().isEmpty();
  }

  /** Ends the reading. A mapped tensor stays usable only if something else holds its mapping. */
  @Override
  public void close() throws IOException {
    for (Storage mapping : mappings()) {
      mapping.letGo();
    }
    spool.close();
  }

  static Tensor within(Storage mapping, long offset, DataType type, long[] shape) {
    return Tensors.of(View.within(mapping, offset, Layout.dense(type, shape)));
  }

  /** Writes all of a new tensor's bytes. */
  interface Filler {
    void fill(MemorySegment memory) throws IOException;
  }

  static Tensor filled(DataType type, long[] shape, Filler filler) throws IOException {
    Tensor tensor = Tensor.empty(type, shape);
    try (HostAccess access = Tensors.open(tensor)) {
      filler.fill(access.dense());
      return tensor;
    } catch (IOException | RuntimeException e) {
      tensor.close();
      throw e;
    }
  }

  private static long byteCount(List<Long> shape, DataType type) {
    Limits.checkRank(shape.size());
    long bytes = type.bytes();
    for (long size : shape) {
      if (size < 0 || (size > 0 && bytes > Long.MAX_VALUE / size)) {
        throw new IllegalArgumentException("its shape " + shape + " is impossible");
      }
      bytes *= size;
    }
    return bytes;
  }

  /** Reads {@code float_data}, {@code double_data}, {@code int64_data} or {@code int32_data}. */
  private void decode(Wire.Span message, DataType type, MemorySegment memory) throws IOException {
    int field =
        switch (type) {
          case F32 -> 4;
          case F64 -> 10;
          case I64 -> 7;
          case BOOL, I8, U8, I32, F16, BF16 -> 5;
        };
    int wireType =
        type == DataType.F32
            ? WireFormat.WIRETYPE_FIXED32
            : type == DataType.F64 ? WireFormat.WIRETYPE_FIXED64 : WireFormat.WIRETYPE_VARINT;
    Appender appender = new Appender(type, memory);
    Wire wire = new Wire(source, message);
    while (wire.next()) {
      if (wire.field() == field) {
        wire.repeated(wireType, appender);
      } else {
        wire.skip();
      }
    }
    if (appender.at != memory.byteSize()) {
      throw wrongCount(memory.byteSize() / type.bytes());
    }
  }

  private static IllegalArgumentException wrongCount(long elements) {
    return new IllegalArgumentException(
        "it does not have the " + elements + " elements that its shape needs");
  }

  /** Indices are row-major positions, or one row of coordinates for each value. */
  private void scatter(StoredTensor.Sparse sparse, long[] shape, MemorySegment memory)
      throws IOException {
    Tensor values = read(sparse.values());
    Tensor indices = read(sparse.indices());
    int width = values.type().bytes();
    long[] extents = indices.rank() == 1 ? new long[] {memory.byteSize() / width} : shape;
    if (indices.type() != DataType.I64
        || indices.elementCount() != values.elementCount() * extents.length) {
      throw new IllegalArgumentException("indices " + indices + " do not fit values " + values);
    }
    memory.fill((byte) 0);
    try (HostAccess from = Tensors.open(values);
        HostAccess at = Tensors.open(indices)) {
      long cursor = 0;
      for (long i = 0; i < values.elementCount(); i++) {
        long position = 0;
        for (long extent : extents) {
          long index = Elements.get(at.dense(), Long.BYTES * cursor++, DataType.I64).bits();
          if (index < 0 || index >= extent) {
            throw new IllegalArgumentException("the sparse index " + index + " is out of range");
          }
          position = position * extent + index;
        }
        MemorySegment.copy(from.dense(), i * width, memory, position * width, width);
      }
    }
  }

  /** Stores each element's low bytes after the last one's. */
  private static final class Appender implements Wire.Sink {
    private final DataType type;
    private final MemorySegment memory;
    private long at;

    Appender(DataType type, MemorySegment memory) {
      this.type = type;
      this.memory = memory;
    }

    @Override
    public void accept(long bits) {
      if (at == memory.byteSize()) {
        throw wrongCount(at / type.bytes());
      }
      switch (type) {
        case BOOL -> memory.set(ValueLayout.JAVA_BOOLEAN, at, bits != 0);
        case I8, U8 -> memory.set(ValueLayout.JAVA_BYTE, at, (byte) bits);
        case F16, BF16 -> memory.set(ValueLayout.JAVA_SHORT_UNALIGNED, at, (short) bits);
        case I32, F32 -> memory.set(ValueLayout.JAVA_INT_UNALIGNED, at, (int) bits);
        case I64, F64 -> memory.set(ValueLayout.JAVA_LONG_UNALIGNED, at, bits);
      }
      at += type.bytes();
    }
  }
}
