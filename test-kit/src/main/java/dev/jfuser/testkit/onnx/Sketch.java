package dev.jfuser.testkit.onnx;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** Builds a small model. Each node's first output is named after its position, and returned. */
public final class Sketch {
  private final int opset;
  private final Proto graph = new Proto().text(2, "sketch");
  private final String prefix;
  private final List<Proto> functions = new ArrayList<>();
  private final List<Proto> nodes = new ArrayList<>();
  private final Set<String> domains = new TreeSet<>();
  private int names;

  /** Starts a model that uses that version of the default operator set. */
  public Sketch(int opset) {
    this(opset, "");
  }

  /** Starts the body of a branch, a loop or a function, whose names begin with the prefix. */
  public Sketch(int opset, String prefix) {
    this.opset = opset;
    this.prefix = prefix;
  }

  /** An attribute, whose value is a number, a string, a list of them, a tensor or a message. */
  public record Attribute(String name, Object value) {}

  /** Returns an attribute, to pass to {@link #node}. */
  public static Attribute with(String name, Object value) {
    return new Attribute(name, value);
  }

  /** The graph's message, for fields that no method here writes. */
  public Proto graph() {
    return graph;
  }

  /** A size is a number, a name, or the empty string for neither. */
  public String input(String name, DataType type, Object... shape) {
    return input(name, code(type), shape);
  }

  /** Declares an input whose type is given by ONNX's number for it. */
  public String input(String name, long type, Object... shape) {
    Proto axes = new Proto();
    for (Object size : shape) {
      Proto axis = new Proto();
      if (size instanceof Number number) {
        axis.integer(1, number.longValue());
      } else if (!size.equals("")) {
        axis.text(2, (String) size);
      }
      axes.message(1, axis);
    }
    Proto tensor = new Proto().integer(1, type).message(2, axes);
    graph.message(11, new Proto().text(1, name).message(2, new Proto().message(1, tensor)));
    return name;
  }

  /** Adds an initializer, and returns its name. */
  public String constant(Tensor tensor) {
    return initializer(tensor(tensor));
  }

  /** Adds an initializer from its message, and returns its name. */
  public String initializer(Proto tensor) {
    String name = prefix + "c" + names++;
    graph.message(5, tensor.text(8, name));
    return name;
  }

  /** Adds an i64 vector as an initializer, and returns its name. */
  public String ints(long... values) {
    return constant(Tensor.of(values));
  }

  /** Adds an initializer of rank 0, and returns its name. */
  public String scalar(DataType type, double value) {
    return constant(Tensor.scalar(type, value));
  }

  /** The arguments are the names of the inputs, and attributes. */
  public String node(String operator, Object... arguments) {
    return nodeWithOutputs(1, operator, arguments).getFirst();
  }

  /** As {@link #node}, with that many outputs. */
  public List<String> nodeWithOutputs(int count, String operator, Object... arguments) {
    List<String> outputs = Stream.generate(() -> prefix + "v" + names++).limit(count).toList();
    named(outputs, operator, arguments);
    return outputs;
  }

  /** As {@link #node}, with outputs of these names. */
  public Sketch named(List<String> outputs, String operator, Object... arguments) {
    int dot = operator.lastIndexOf('.');
    Proto node = new Proto().text(4, operator.substring(dot + 1));
    if (dot > 0) {
      node.text(7, operator.substring(0, dot));
      domains.add(operator.substring(0, dot));
    }
    for (Object argument : arguments) {
      if (argument instanceof Attribute attribute) {
        node.message(5, attribute(attribute.value).text(1, attribute.name));
      } else {
        node.text(1, (String) argument);
      }
    }
    outputs.forEach(name -> node.text(2, name));
    graph.message(1, node);
    nodes.add(node);
    return this;
  }

  /** Declares the outputs of a body. */
  public Sketch returning(String... outputs) {
    for (String output : outputs) {
      graph.message(12, new Proto().text(1, output));
    }
    return this;
  }

  /** Defines the operator {@code local.NAME} as the nodes of a body that has no initializers. */
  public Sketch function(String name, List<String> inputs, Sketch body, String... outputs) {
    Proto function = new Proto().text(1, name).text(10, "local");
    inputs.forEach(input -> function.text(4, input));
    Arrays.stream(outputs).forEach(output -> function.text(5, output));
    body.nodes.forEach(node -> function.message(7, node));
    functions.add(function.message(9, new Proto().text(1, "").integer(2, body.opset)));
    return this;
  }

  /** Returns the model, with these outputs. */
  public byte[] model(String... outputs) {
    Proto model = new Proto().integer(1, 10).message(7, returning(outputs).graph);
    functions.forEach(function -> model.message(25, function));
    domains.forEach(domain -> model.message(8, new Proto().text(1, domain).integer(2, 1)));
    return model.message(8, new Proto().text(1, "").integer(2, opset)).toBytes();
  }

  /** Returns a tensor's message, so far without elements. */
  public static Proto header(DataType type, long... shape) {
    Proto tensor = new Proto().integer(2, code(type));
    Arrays.stream(shape).forEach(size -> tensor.integer(1, size));
    return tensor;
  }

  /** Returns a tensor's message. */
  public static Proto tensor(Tensor tensor) {
    return header(tensor.type(), tensor.shape()).bytes(9, bytes(tensor));
  }

  /** Returns a tensor's elements in row-major order. */
  public static byte[] bytes(Tensor tensor) {
    byte[] bytes = new byte[(int) tensor.elementCount() * tensor.type().bytes()];
    tensor.copyTo(MemorySegment.ofArray(bytes));
    return bytes;
  }

  private static int code(DataType type) {
    return switch (type) {
      case F32 -> 1;
      case U8 -> 2;
      case I8 -> 3;
      case I32 -> 6;
      case I64 -> 7;
      case BOOL -> 9;
      case F16 -> 10;
      case F64 -> 11;
      case BF16 -> 16;
    };
  }

  private static Proto attribute(Object value) {
    Proto attribute = new Proto();
    return switch (value) {
      case Float real -> attribute.integer(20, 1).real(2, real);
      case Number integer -> attribute.integer(20, 2).integer(3, integer.longValue());
      case DataType type -> attribute(code(type));
      case String text -> attribute.integer(20, 3).text(4, text);
      case Tensor tensor -> attribute.integer(20, 4).message(5, tensor(tensor));
      case Sketch nested -> attribute.integer(20, 5).message(6, nested.graph);
      case Proto whole -> whole;
      case List<?> list when !list.isEmpty() && list.getFirst() instanceof String -> {
        list.forEach(text -> attribute.text(9, (String) text));
        yield attribute.integer(20, 8);
      }
      case List<?> list when !list.isEmpty() && list.getFirst() instanceof Float -> {
        list.forEach(real -> attribute.real(7, (Float) real));
        yield attribute.integer(20, 6);
      }
      case List<?> list -> {
        list.forEach(integer -> attribute.integer(8, ((Number) integer).longValue()));
        yield attribute.integer(20, 7);
      }
      default -> throw new IllegalArgumentException("not an attribute: " + value);
    };
  }
}
