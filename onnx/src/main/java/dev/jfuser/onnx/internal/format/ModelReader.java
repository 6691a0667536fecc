package dev.jfuser.onnx.internal.format;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Parses the messages of {@code onnx.proto}. The numbers in the switches are its field numbers. */
public final class ModelReader {
  static final int START_BYTES = 32;

  private static final int VARINT = WireFormat.WIRETYPE_VARINT;
  private static final int EXTERNAL_LOCATION = 1;

  // Values of AttributeProto's field `type`.
  private static final int FLOAT = 1;
  private static final int INT = 2;
  private static final int STRING = 3;
  private static final int FLOATS = 6;
  private static final int INTS = 7;
  private static final int STRINGS = 8;

  /** How files that are often mistaken for a model begin. */
  private static final Map<String, String> IMPOSTORS =
      Map.of(
          "version https://git-lfs", "a Git LFS pointer; fetch the model with 'git lfs pull'",
          "PK\3\4", "a zip archive, such as a PyTorch checkpoint",
          "\037\213", "a gzip archive; unpack it first",
          "JFUSERPK", "a jfuser package, whose name should end in .jfp",
          "<", "a web page or other markup",
          "{", "JSON text",
          "\0", "a file that begins with a zero byte");

  private final Wire wire;

  private ModelReader(Source source) throws IOException {
    if (source.size() > Source.MAXIMUM_BYTES) {
      throw new TooLargeException(
          "an ONNX file is under 2 GiB, and keeps larger weights as external data");
    }
    wire = new Wire(source, new Wire.Span(0, source.size()));
  }

  /** Parses a {@code ModelProto}. */
  public static ModelFile model(Source source) throws IOException {
    byte[] start = new byte[(int) Math.min(START_BYTES, source.size())];
    source.read(0, start, 0, start.length);
    checkStart(start);
    ModelReader reader = new ModelReader(source);
    try {
      return reader.model();
    } catch (InvalidProtocolBufferException e) {
      throw reader.wire.damaged("a field is cut short or badly encoded");
    }
  }

  static void checkStart(byte[] start) {
    if (start.length == 0) {
      throw new IllegalArgumentException("not an ONNX model: it is empty");
    }
    String text = new String(start, StandardCharsets.ISO_8859_1);
    for (Map.Entry<String, String> impostor : IMPOSTORS.entrySet()) {
      if (text.startsWith(impostor.getKey())) {
        throw new IllegalArgumentException("not an ONNX model but " + impostor.getValue());
      }
    }
  }

  private ModelFile model() throws IOException {
    ModelFile.Block graph = null;
    Map<String, ModelFile.LocalFunction> functions = new HashMap<>();
    long opset = -1;
    while (wire.next()) {
      switch (wire.field()) {
        case 7 -> {
          if (graph != null) {
            throw wire.damaged("a second graph");
          }
          graph = graph();
        }
        case 8 -> opset = Math.max(opset, defaultOpset());
        case 25 -> function(functions);
        default -> wire.skip();
      }
    }
    if (graph == null) {
      throw new IllegalArgumentException("truncated or not an ONNX model: it has no graph");
    }
    return new ModelFile(opset, graph, functions);
  }

  private void function(Map<String, ModelFile.LocalFunction> functions) throws IOException {
    List<String> inputs = new ArrayList<>();
    List<String> outputs = new ArrayList<>();
    Map<String, ModelFile.Attribute> defaults = new HashMap<>();
    List<ModelFile.Step> nodes = new ArrayList<>();
    String name = "";
    String domain = "";
    String overload = "";
    long opset = -1;
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> name = wire.string();
        case 4 -> inputs.add(wire.string());
        case 5 -> outputs.add(wire.string());
        case 7 -> nodes.add(node());
        case 9 -> opset = Math.max(opset, defaultOpset());
        case 10 -> domain = wire.string();
        case 11 -> attribute(defaults);
        case 13 -> overload = wire.string();
        default -> wire.skip();
      }
    }
    String qualified = qualified(domain, name, overload);
    if (functions.put(
            qualified, new ModelFile.LocalFunction(opset, inputs, outputs, defaults, nodes))
        != null) {
      throw wire.damaged("a second function '" + qualified + "'");
    }
  }

  private static String qualified(String domain, String name, String overload) {
    String operator = isDefault(domain) ? name : domain + "." + name;
    return overload.isEmpty() ? operator : operator + ":" + overload;
  }

  /** Returns the version in an {@code OperatorSetIdProto}, or -1 if it is another domain's. */
  private long defaultOpset() throws IOException {
    String domain = "";
    long version = -1;
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> domain = wire.string();
        case 2 -> version = wire.integer();
        default -> wire.skip();
      }
    }
    return isDefault(domain) ? version : -1;
  }

  private static boolean isDefault(String domain) {
    return domain.isEmpty() || domain.equals("ai.onnx");
  }

  private ModelFile.Block graph() throws IOException {
    ModelFile.Block graph =
        new ModelFile.Block(
            new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> graph.nodes().add(node());
        case 5 -> graph.initializers().add(tensor());
        case 11 -> graph.inputs().add(port());
        case 12 -> graph.outputs().add(port());
        case 15 -> graph.initializers().add(sparseTensor());
        default -> wire.skip();
      }
    }
    return graph;
  }

  private ModelFile.Step node() throws IOException {
    List<String> inputs = new ArrayList<>(2);
    List<String> outputs = new ArrayList<>(1);
    Map<String, ModelFile.Attribute> attributes = new HashMap<>();
    String name = "";
    String operator = "";
    String domain = "";
    String overload = "";
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> inputs.add(wire.string());
        case 2 -> outputs.add(wire.string());
        case 3 -> name = wire.string();
        case 4 -> operator = wire.string();
        case 5 -> attribute(attributes);
        case 7 -> domain = wire.string();
        case 8 -> overload = wire.string();
        default -> wire.skip();
      }
    }
    return new ModelFile.Step(
        name, qualified(domain, operator, overload), inputs, outputs, attributes, -1);
  }

  private void attribute(Map<String, ModelFile.Attribute> attributes) throws IOException {
    String name = "";
    long kind = 0;
    ModelFile.Attribute value = null;
    List<Long> integers = new ArrayList<>();
    List<Long> floatBits = new ArrayList<>();
    List<String> texts = new ArrayList<>();
    String reference = "";
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> name = wire.string();
        case 2 -> value = new ModelFile.Real(wire.real());
        case 3 -> value = new ModelFile.Int(wire.integer());
        case 4 -> value = new ModelFile.Text(wire.string());
        case 5 -> value = new ModelFile.Data(tensor());
        case 6 -> value = graph();
        case 7 -> wire.collect(WireFormat.WIRETYPE_FIXED32, floatBits);
        case 8 -> wire.collect(VARINT, integers);
        case 9 -> texts.add(wire.string());
        case 20 -> kind = wire.integer();
        case 21 -> reference = wire.string();
        case 22 -> value = new ModelFile.Data(sparseTensor());
        default -> wire.skip();
      }
    }
    if (!reference.isEmpty()) {
      value = new ModelFile.Reference(reference);
    } else if (kind == INTS || !integers.isEmpty()) {
      value = new ModelFile.Ints(integers);
    } else if (kind == FLOATS || !floatBits.isEmpty()) {
      value =
          new ModelFile.Reals(
              floatBits.stream().map(b -> Float.intBitsToFloat(b.intValue())).toList());
    } else if (kind == STRINGS || !texts.isEmpty()) {
      value = new ModelFile.Texts(texts);

    } else if (value == null) {
      value = omittedValue(kind);
    }
    if (attributes.put(name, value) != null) {
      throw wire.damaged("a second attribute '" + name + "'");
    }
  }

  /** Writers that use the proto3 schema leave out a value that is zero or empty. */
  private static ModelFile.Attribute omittedValue(long kind) {
    if (kind == FLOAT) {
      return new ModelFile.Real(0);
    }
    return kind == INT
        ? new ModelFile.Int(0)
        : kind == STRING ? new ModelFile.Text("") : new ModelFile.Other();
  }

  private StoredTensor tensor() throws IOException {
    String name = "";
    long type = 0;
    List<Long> shape = new ArrayList<>();
    StoredTensor.Contents contents = new StoredTensor.Fields(wire.enter());
    Map<String, String> entries = new HashMap<>();
    boolean external = false;
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> wire.collect(VARINT, shape);
        case 2 -> type = wire.integer();
        case 3 -> throw new IllegalArgumentException("tensors in segments are not supported");
        case 8 -> name = wire.string();
        case 9 -> {
          Wire.Span bytes = wire.span();
          contents = bytes.length() > 0 ? new StoredTensor.Raw(bytes) : contents;
        }
        case 13 -> entry(entries);
        case 14 -> external = wire.integer() == EXTERNAL_LOCATION;
        default -> wire.skip();
      }
    }
    return new StoredTensor(
        name,
        new ElementType(type),
        shape,
        external ? new StoredTensor.External(entries) : contents);
  }

  private void entry(Map<String, String> entries) throws IOException {
    String key = "";
    String value = "";
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> key = wire.string();
        case 2 -> value = wire.string();
        default -> wire.skip();
      }
    }
    entries.put(key, value);
  }

  private StoredTensor sparseTensor() throws IOException {
    StoredTensor values = null;
    StoredTensor indices = null;
    List<Long> shape = new ArrayList<>();
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> values = tensor();
        case 2 -> indices = tensor();
        case 3 -> wire.collect(VARINT, shape);
        default -> wire.skip();
      }
    }
    if (values == null || indices == null) {
      throw wire.damaged("a sparse tensor lacks values or indices");
    }
    return new StoredTensor(
        values.name(), values.type(), shape, new StoredTensor.Sparse(values, indices));
  }

  private ModelFile.Port port() throws IOException {
    String name = "";
    ModelFile.Port typed = untyped("");
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> name = wire.string();
        case 2 -> typed = type();
        default -> wire.skip();
      }
    }
    return typed.named(name);
  }

  private static ModelFile.Port untyped(String kind) {
    return new ModelFile.Port("", kind, new ElementType(0), null);
  }

  private ModelFile.Port type() throws IOException {
    ModelFile.Port typed = untyped("");
    wire.enter();
    while (wire.next()) {
      if (wire.field() == 1) {
        typed = tensorType();
        continue;
      }
      typed =
          switch (wire.field()) {
            case 4 -> untyped("sequence");
            case 5 -> untyped("map");
            case 7 -> untyped("opaque");
            case 8 -> untyped("sparse tensor");
            case 9 -> untyped("optional");
            default -> typed;
          };
      wire.skip();
    }
    return typed;
  }

  private ModelFile.Port tensorType() throws IOException {
    long type = 0;
    List<ModelFile.Axis> shape = null;
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> type = wire.integer();
        case 2 -> shape = shape();
        default -> wire.skip();
      }
    }
    return new ModelFile.Port("", "tensor", new ElementType(type), shape);
  }

  private List<ModelFile.Axis> shape() throws IOException {
    List<ModelFile.Axis> shape = new ArrayList<>();
    wire.enter();
    while (wire.next()) {
      if (wire.field() == 1) {
        shape.add(axis());
      } else {
        wire.skip();
      }
    }
    return shape;
  }

  private ModelFile.Axis axis() throws IOException {
    ModelFile.Axis axis = new ModelFile.Axis(-1, "");
    wire.enter();
    while (wire.next()) {
      switch (wire.field()) {
        case 1 -> axis = new ModelFile.Axis(wire.integer(), "");
        case 2 -> axis = new ModelFile.Axis(-1, wire.string());
        default -> wire.skip();
      }
    }
    return axis;
  }
}
