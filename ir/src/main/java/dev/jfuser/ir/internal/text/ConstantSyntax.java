package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.stream.LongStream;

/**
 * Constant tensors in the text form: a list of numbers, or lines of base64 that hold the elements'
 * little-endian bytes. Those are streamed, so a constant may be larger than the Java heap.
 */
final class ConstantSyntax {
  static final String KEYWORD = "tensor";

  private static final String BASE64 = "base64";
  private static final int MOST_LISTED = 16;
  private static final int BYTES_PER_LINE = 72;

  private final Lexer lexer;
  private final long textLength;

  /** Takes a bound on the text's length, so that a false size allocates nothing. */
  ConstantSyntax(Lexer lexer, long textLength) {
    this.lexer = lexer;
    this.textLength = textLength;
  }

  static String write(Literal value) {
    if (!value.type().isFloat()) {
      return value.type() == DataType.BOOL
          ? Boolean.toString(value.bits() != 0)
          : Long.toString(value.bits());
    }
    double number = value.asDouble();
    if (!Double.isFinite(number)) {
      return Double.isNaN(number) ? "nan" : number > 0 ? "inf" : "-inf";
    }
    String brief = Float.toString((float) number);
    boolean exact =
        value.type() != DataType.F64
            && Literal.of(value.type(), Double.parseDouble(brief)).equals(value);
    return exact ? brief : Double.toString(number);
  }

  static void write(Tensor tensor, Appendable out) throws IOException {
    DataType type = tensor.type();
    out.append(KEYWORD + "(" + type + ", " + Arrays.toString(tensor.shape()) + ", ");
    try (HostAccess access = Tensors.open(tensor)) {
      MemorySegment bytes = access.dense();
      if (tensor.elementCount() <= MOST_LISTED) {
        List<String> elements =
            LongStream.range(0, tensor.elementCount())
                .mapToObj(i -> write(Elements.get(bytes, i * type.bytes(), type)))
                .toList();
        out.append(elements + ")");
        return;
      }
      out.append(BASE64 + ")");
      for (long at = 0; at < bytes.byteSize(); at += BYTES_PER_LINE) {
        byte[] line =
            bytes
                .asSlice(at, Math.min(BYTES_PER_LINE, bytes.byteSize() - at))
                .toArray(ValueLayout.JAVA_BYTE);
        out.append("\n| ").append(Base64.getEncoder().encodeToString(line));
      }
    }
  }

  Tensor read(DataType type, List<Poly> sizes, Expression elements) {
    if (!sizes.stream().allMatch(Poly::isConstant)) {
      throw new IllegalArgumentException("the sizes of a constant must be numbers, not " + sizes);
    }
    Limits.checkShape(sizes);
    long[] shape = sizes.stream().mapToLong(Poly::constant).toArray();
    long count = Poly.product(sizes).constant();
    if (elements instanceof Expression.Name(String word, Place place) && word.equals(BASE64)) {
      if (count * type.bytes() > textLength) {
        throw place.error("the text is too short to hold a constant " + type + sizes);
      }
      return Tensors.create(type, shape, this::readLines);
    }
    List<Expression> items = elements.asItems();
    if (items.size() != count) {
      throw elements
          .place()
          .error(type.toString() + sizes + " has " + count + " elements, not " + items.size());
    }
    return Tensors.create(
        type,
        shape,
        bytes -> {
          for (int i = 0; i < items.size(); i++) {
            Elements.set(bytes, (long) i * type.bytes(), items.get(i).asLiteral(type));
          }
        });
  }

  private void readLines(MemorySegment bytes) {
    for (long at = 0; at < bytes.byteSize(); ) {
      lexer.skipLineEnds();
      Token line = lexer.next();
      if (line.kind() != Token.Kind.DATA) {
        throw line.unexpected(
            (bytes.byteSize() - at) + " more bytes of the constant, on lines that start with '|'");
      }
      byte[] decoded = line.place().blame(() -> Base64.getDecoder().decode(line.text()));
      if (decoded.length > bytes.byteSize() - at) {
        throw line.place()
            .error("the data is longer than the constant's " + bytes.byteSize() + " bytes");
      }
      MemorySegment.copy(decoded, 0, bytes, ValueLayout.JAVA_BYTE, at, decoded.length);
      at += decoded.length;
    }
  }
}
