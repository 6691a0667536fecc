package dev.jfuser.onnx;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.onnx.Proto;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.SplittableRandom;
import java.util.function.Supplier;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/**
 * A model written as text, so that a test can hold a whole exported block.
 *
 * <pre>
 * x: f32[batch, 4]
 * a, b = Split(MatMul(x, f32[4, 6]), [2, 4], axis=1)
 * return a, Mul(b, 0.5)
 * </pre>
 *
 * <p>As an operand, {@code f32[4, 6]} is a seeded weight, {@code f16{1, 2}} and {@code [1, 2]} are
 * vectors, {@code f16(1)}, {@code 1} and {@code 1.0} are scalars, and {@code _} is left out. An
 * attribute in braces is a body, whose input of type {@code any} may be a sequence.
 */
final class Script {
  private static final Pattern TOKEN = Pattern.compile("\"[^\"]*\"|[-\\w.]+|\\S");
  private static final Pattern TYPE = Pattern.compile("bool|[iu]8|i32|i64|b?f16|f32|f64");

  private record Input(DataType type, List<String> axes) {}

  private final int opset;
  private Sketch sketch;
  private int bodies;
  private int depth;
  private final Deque<String> tokens;
  private final List<Input> inputs = new ArrayList<>();
  private final Map<String, String> values = new HashMap<>(Map.of("_", ""));
  private final SplittableRandom weights = new SplittableRandom(1);
  private final byte[] model;

  Script(int opset, String text) {
    this.opset = opset;
    sketch = new Sketch(opset);
    tokens = new ArrayDeque<>(TOKEN.matcher(text).results().map(MatchResult::group).toList());
    model = sketch.model(block());
  }

  private String[] block() {
    while (!accept("return")) {
      statement();
    }
    return commaSeparated(() -> operand(tokens.pop())).toArray(String[]::new);
  }

  private Sketch body() {
    Sketch outer = sketch;
    sketch = new Sketch(opset, "b" + bodies++);
    depth++;
    Sketch body = sketch.returning(block());
    depth--;
    sketch = outer;
    expect("}");
    return body;
  }

  byte[] model() {
    return model;
  }

  /** Returns seeded inputs: floats from -2 to 2, and other types from 0 to 4. */
  List<Tensor> inputs(Map<String, Integer> sizes) {
    SplittableRandom random = new SplittableRandom(2);
    List<Tensor> tensors = new ArrayList<>();
    for (Input input : inputs) {
      long[] shape =
          input.axes.stream()
              .mapToLong(axis -> sizes.containsKey(axis) ? sizes.get(axis) : Long.parseLong(axis))
              .toArray();
      tensors.add(random(random, input.type, 2, shape));
    }
    return tensors;
  }

  private static Tensor random(SplittableRandom random, DataType type, double reach, long[] shape) {
    double[] elements = new double[(int) Arrays.stream(shape).reduce(1, (a, b) -> a * b)];
    Arrays.setAll(
        elements, _ -> type.isFloat() ? random.nextDouble(-reach, reach) : random.nextInt(5));
    return Tensor.of(elements).reshape(shape).cast(type);
  }

  private void statement() {
    List<String> names = commaSeparated(tokens::pop);
    if (accept(":")) {
      if (accept("any")) {
        sketch.graph().message(11, new Proto().text(1, names.getFirst()));
        values.put(names.getFirst(), names.getFirst());
        return;
      }
      Input input = new Input(type(tokens.pop()), list("[", "]"));
      Object[] shape =
          input.axes.stream()
              .map(axis -> isNumber(axis) ? Long.valueOf(axis) : (Object) axis)
              .toArray();
      for (String name : names) {
        values.put(name, sketch.input(name, input.type, shape));
        if (depth == 0) {
          inputs.add(input);
        }
      }
      return;
    }
    expect("=");
    List<String> results =
        names.size() == 1 ? List.of(operand(tokens.pop())) : node(tokens.pop(), names.size());
    for (int i = 0; i < names.size(); i++) {
      values.put(names.get(i), results.get(i));
    }
  }

  private List<String> node(String operator, int outputs) {
    expect("(");
    List<Object> arguments = at(")") ? List.of() : commaSeparated(this::argument);
    expect(")");
    return sketch.nodeWithOutputs(outputs, operator, arguments.toArray());
  }

  private Object argument() {
    String first = tokens.pop();
    return accept("=") ? Sketch.with(first, attribute(first, tokens.pop())) : operand(first);
  }

  private Object attribute(String name, String first) {
    if (first.equals("{")) {
      return body();
    }
    if (first.startsWith("\"")) {
      return first.substring(1, first.length() - 1);
    }
    if (first.equals("[") && !name.equals("value")) {
      tokens.push(first);
      return list("[", "]").stream().map(item -> attribute(name, item)).toList();
    }
    if (isNumber(first)) {
      return first.contains(".") ? Float.valueOf(first) : (Object) integer(first);
    }
    return name.equals("to") ? type(first) : tensor(first);
  }

  private String operand(String first) {
    if (first.equals("[") || isNumber(first) || TYPE.matcher(first).matches()) {
      return sketch.constant(tensor(first));
    }
    return at("(") ? node(first, 1).getFirst() : Objects.requireNonNull(values.get(first), first);
  }

  private Tensor tensor(String first) {
    if (first.equals("[")) {
      tokens.push(first);
      return Tensor.of(integers("[", "]"));
    }
    if (isNumber(first)) {
      return first.contains(".")
          ? Tensor.scalar(DataType.F32, Double.parseDouble(first))
          : Tensor.of(new long[] {integer(first)}).reshape();
    }
    DataType type = type(first);
    if (at("[")) {
      return random(weights, type, 0.5, integers("[", "]"));
    }
    boolean scalar = at("(");
    List<String> elements = scalar ? list("(", ")") : list("{", "}");
    Tensor vector =
        type.isFloat()
            ? Tensor.of(elements.stream().mapToDouble(Double::parseDouble).toArray())
            : Tensor.of(elements.stream().mapToLong(Script::integer).toArray());
    return (scalar ? vector.reshape() : vector).cast(type);
  }

  private long[] integers(String open, String close) {
    return list(open, close).stream().mapToLong(Script::integer).toArray();
  }

  private List<String> list(String open, String close) {
    expect(open);
    List<String> items = at(close) ? List.of() : commaSeparated(tokens::pop);
    expect(close);
    return items;
  }

  private <T> List<T> commaSeparated(Supplier<T> item) {
    List<T> items = new ArrayList<>();
    do {
      items.add(item.get());
    } while (accept(","));
    return items;
  }

  private boolean at(String token) {
    return token.equals(tokens.peek());
  }

  private boolean accept(String token) {
    return at(token) && tokens.remove(token);
  }

  private void expect(String token) {
    if (!accept(token)) {
      throw new IllegalStateException("expected " + token + " before " + tokens);
    }
  }

  private static boolean isNumber(String token) {
    return token.matches("-?\\d.*|MAX|-MAX|MIN");
  }

  private static long integer(String token) {
    return switch (token) {
      case "MAX" -> Long.MAX_VALUE;
      case "-MAX" -> -Long.MAX_VALUE;
      case "MIN" -> Long.MIN_VALUE;
      default -> Long.parseLong(token);
    };
  }

  private static DataType type(String token) {
    return DataType.valueOf(token.toUpperCase(Locale.ROOT));
  }
}
