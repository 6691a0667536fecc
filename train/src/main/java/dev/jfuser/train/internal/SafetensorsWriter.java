package dev.jfuser.train.internal;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.text.AtomicFiles;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** Writes a safetensors file. */
public final class SafetensorsWriter {
  private SafetensorsWriter() {}

  public static void write(Path file, Map<String, Tensor> tensors) throws IOException {
    List<Header.Entry> entries = layOut(tensors);
    byte[] header = header(entries);
    AtomicFiles.replace(
        file,
        channel -> {
          Transfer writer = channel::write;
          writer.moveAll(MemorySegment.ofArray(header));
          for (Header.Entry entry : entries) {
            try (Tensor dense = Objects.requireNonNull(tensors.get(entry.name())).copy();
                HostAccess access = Tensors.open(dense)) {
              writer.moveAll(access.dense());
            }
          }
        });
  }

  /** The widest types go first, so that each tensor is aligned for a reader that maps the file. */
  private static List<Header.Entry> layOut(Map<String, Tensor> tensors) {
    List<Map.Entry<String, Tensor>> ordered = new ArrayList<>(tensors.entrySet());
    ordered.sort(Comparator.comparingInt(named -> -named.getValue().type().bytes()));
    List<Header.Entry> entries = new ArrayList<>();
    for (Map.Entry<String, Tensor> named : ordered) {
      String name = named.getKey();
      if (name.equals(Header.METADATA) || !StandardCharsets.UTF_8.newEncoder().canEncode(name)) {
        throw new IllegalArgumentException(
            "a safetensors file cannot hold a tensor named " + Header.quote(name));
      }
      Tensor tensor = named.getValue();
      long begin = entries.isEmpty() ? 0 : entries.getLast().end();
      long end = Math.addExact(begin, tensor.elementCount() * tensor.type().bytes());
      entries.add(
          new Header.Entry(
              name, tensor.type(), Arrays.stream(tensor.shape()).boxed().toList(), begin, end));
    }
    return entries;
  }

  private static byte[] header(List<Header.Entry> entries) throws IOException {
    byte[] json = Header.print(entries).getBytes(StandardCharsets.UTF_8);
    if (json.length > Header.MOST_BYTES) {
      throw new IllegalArgumentException(
          "the header would have " + json.length + " bytes, and the limit is " + Header.MOST_BYTES);
    }
    int padded = Math.ceilDiv(json.length, Long.BYTES) * Long.BYTES;
    byte[] bytes = new byte[Long.BYTES + padded];
    Arrays.fill(bytes, (byte) ' ');
    ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN).putLong(padded).put(json);
    return bytes;
  }
}
