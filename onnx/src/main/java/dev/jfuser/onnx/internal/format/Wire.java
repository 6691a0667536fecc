package dev.jfuser.onnx.internal.format;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.WireFormat;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.List;

/**
 * A cursor over the fields of nested protobuf messages. It checks every length against the message
 * around it and every wire type against the schema, and limits how much of the heap a file can
 * claim.
 */
final class Wire {
  static final int MAXIMUM_DEPTH = 64;
  static final int MAXIMUM_STRING_BYTES = 1 << 16;
  static final long MAXIMUM_HEAP_BYTES = 128L << 20;

  private static final int OBJECT_BYTES = 64;
  private static final int MESSAGE_BYTES = 192;
  private static final int BUFFER_BYTES = 1 << 13;

  /** A run of the source's bytes. */
  record Span(long offset, long length) {}

  /** Takes the elements of a repeated field. A float comes as its bits. */
  interface Sink {
    void accept(long element);
  }

  private final CodedInputStream in;
  private final long start;
  private final int[] outerLimits = new int[MAXIMUM_DEPTH];
  private int depth;
  private int tag;
  private long heapBytes;

  Wire(Source source, Span span) throws IOException {
    start = span.offset();
    in =
        CodedInputStream.newInstance(
            new Bytes(source, span), Math.clamp(span.length(), 16, BUFFER_BYTES));
    in.pushLimit(Math.toIntExact(span.length()));
  }

  /** Moves to the next field, or leaves the current message and returns false. */
  boolean next() throws IOException {
    if (in.getBytesUntilLimit() > 0) {
      tag = in.readTag();
      return true;
    }
    if (depth > 0) {
      in.popLimit(outerLimits[--depth]);
    }
    return false;
  }

  int field() {
    return WireFormat.getTagFieldNumber(tag);
  }

  /** Steps into the current field, a message, and returns where it lies. */
  Span enter() throws IOException {
    if (depth == MAXIMUM_DEPTH) {
      throw new IllegalArgumentException("messages are nested more than " + depth + " deep");
    }
    charge(MESSAGE_BYTES);
    int length = length();
    outerLimits[depth++] = in.pushLimit(length);
    return new Span(position(), length);
  }

  long integer() throws IOException {
    return element(expect(WireFormat.WIRETYPE_VARINT));
  }

  float real() throws IOException {
    return Float.intBitsToFloat((int) element(expect(WireFormat.WIRETYPE_FIXED32)));
  }

  String string() throws IOException {
    int length = length();
    if (length > MAXIMUM_STRING_BYTES) {
      throw new IllegalArgumentException(
          "a name at byte " + position() + " is longer than " + MAXIMUM_STRING_BYTES + " bytes");
    }
    charge(OBJECT_BYTES + length);
    return new String(in.readRawBytes(length), StandardCharsets.UTF_8);
  }

  /** Passes over the current field's bytes, and returns where they lie. */
  Span span() throws IOException {
    int length = length();
    Span span = new Span(position(), length);
    in.skipRawBytes(length);
    return span;
  }

  /** Reads the current field, which is one element of the given wire type or a packed run. */
  void repeated(int wireType, Sink sink) throws IOException {
    if (WireFormat.getTagWireType(tag) == wireType) {
      sink.accept(element(wireType));
      return;
    }
    int outer = in.pushLimit(length());
    while (in.getBytesUntilLimit() > 0) {
      sink.accept(element(wireType));
    }
    in.popLimit(outer);
  }

  /** Adds the elements of the current field to a list that stays on the heap. */
  void collect(int wireType, List<Long> elements) throws IOException {
    repeated(
        wireType,
        element -> {
          charge(OBJECT_BYTES / 2);
          elements.add(element);
        });
  }

  void skip() throws IOException {
    // Charged, so that a file of nothing but tiny unknown fields is refused quickly too.
    charge(1);
    int wireType = WireFormat.getTagWireType(tag);
    if (wireType == WireFormat.WIRETYPE_LENGTH_DELIMITED) {
      span();
    } else {
      element(wireType);
    }
  }

  private long element(int wireType) throws IOException {
    return switch (wireType) {
      case WireFormat.WIRETYPE_VARINT -> in.readRawVarint64();
      case WireFormat.WIRETYPE_FIXED32 -> in.readRawLittleEndian32();
      case WireFormat.WIRETYPE_FIXED64 -> in.readRawLittleEndian64();
      default -> throw wrongWireType();
    };
  }

  private int length() throws IOException {
    expect(WireFormat.WIRETYPE_LENGTH_DELIMITED);
    long length = in.readRawVarint64();
    if (length < 0 || length > in.getBytesUntilLimit()) {
      throw damaged(
          "a field claims "
              + Long.toUnsignedString(length)
              + " bytes where "
              + in.getBytesUntilLimit()
              + " remain");
    }
    return (int) length;
  }

  private int expect(int wireType) {
    if (WireFormat.getTagWireType(tag) != wireType) {
      throw wrongWireType();
    }
    return wireType;
  }

  private IllegalArgumentException wrongWireType() {
    return damaged("field " + field() + " has wire type " + WireFormat.getTagWireType(tag));
  }

  IllegalArgumentException damaged(String cause) {
    return new IllegalArgumentException(
        "truncated, damaged or not an ONNX model: " + cause + " at byte " + position());
  }

  private long position() {
    return start + in.getTotalBytesRead();
  }

  private void charge(long bytes) {
    heapBytes += bytes;
    if (heapBytes > MAXIMUM_HEAP_BYTES) {
      throw new TooLargeException(
          "the graph, without its weights, needs more than " + (MAXIMUM_HEAP_BYTES >> 20) + " MiB");
    }
  }

  /** A span as a stream, which skips without reading. */
  private static final class Bytes extends InputStream {
    private final Source source;
    private final long end;
    private long position;

    Bytes(Source source, Span span) {
      this.source = source;
      this.position = span.offset();
      this.end = span.offset() + span.length();
    }

    @Override
    public int read() throws IOException {
      byte[] one = new byte[1];
      return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
    }

    @Override
    public int read(byte[] target, int offset, int length) throws IOException {
      int count = (int) Math.min(length, end - position);
      source.read(position, target, offset, count);
      position += count;
      return count == 0 && length > 0 ? -1 : count;
    }

    @Override
    public long skip(long wanted) {
      long count = Math.min(wanted, end - position);
      position += count;
      return count;
    }
  }
}
