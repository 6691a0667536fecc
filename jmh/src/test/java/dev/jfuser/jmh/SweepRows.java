package dev.jfuser.jmh;

import static dev.jfuser.testkit.onnx.Sketch.with;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** The rows of the {@link Sweep}: small ONNX models with an f32 result. */
final class SweepRows {
  /** A model with its arguments. */
  static final class Model {
    private final Sketch sketch = new Sketch(20);
    private final Map<String, Tensor> inputs = new HashMap<>();
    private byte[] bytes = {};

    byte[] bytes() {
      return bytes;
    }

    Map<String, Tensor> inputs() {
      return inputs;
    }

    private String input(Tensor tensor) {
      String name = "x" + inputs.size();
      inputs.put(name, tensor);
      return sketch.input(name, tensor.type(), LongStream.of(tensor.shape()).boxed().toArray());
    }

    private String x(long... shape) {
      return input(Data.floats(inputs.size() + 1, shape));
    }

    private String indices(long bound, long... shape) {
      return input(Data.random(DataType.I64, inputs.size(), bound, shape));
    }

    private String weights(long... shape) {
      return sketch.constant(Data.floats(7, shape));
    }

    private String ints(long... values) {
      return sketch.ints(values);
    }

    private String op(String operator, Object... arguments) {
      return sketch.node(operator, arguments);
    }

    private String floats(String value) {
      return op("Cast", value, with("to", DataType.F32));
    }
  }

  record Case(String name, Function<Model, String> body) {
    Model build() {
      Model model = new Model();
      model.bytes = model.sketch.model(body.apply(model));
      return model;
    }
  }

  private final List<Case> rows = new ArrayList<>();

  private SweepRows() {}

  static List<Case> all() {
    SweepRows all = new SweepRows();
    all.elementwise();
    all.reductions();
    all.ordered();
    all.views();
    all.lookups();
    all.windows();
    return all.rows;
  }

  private void add(Function<Model, String> body, Object... words) {
    rows.add(
        new Case(
            Stream.of(words)
                .map(
                    word ->
                        word instanceof long[] sizes
                            ? Arrays.toString(sizes).replace(" ", "")
                            : word.toString())
                .collect(Collectors.joining(" ")),
            body));
  }

  private static long[] of(long... sizes) {
    return sizes;
  }

  private static List<Long> list(long... values) {
    return LongStream.of(values).boxed().toList();
  }

  private void elementwise() {
    for (String op :
        List.of(
            "Relu",
            "Exp",
            "Erf",
            "Tanh",
            "Sigmoid",
            "Gelu",
            "Softplus",
            "HardSwish",
            "Sin",
            "Atan",
            "Round",
            "Sign",
            "Reciprocal")) {
      add(m -> m.op(op, m.x(257, 1021)), op, of(257, 1021));
    }
    for (String op : List.of("Log", "Sqrt")) {
      add(m -> m.op(op, m.op("Abs", m.x(257, 1021))), op, of(257, 1021));
    }
    long[][][] pairs = {
      {{500_000, 3}, {3}},
      {{500_000, 3}, {500_000, 1}},
      {{100_000, 7}, {7}},
      {{50_000, 17}, {17}},
      {{1, 1_000_003}, {1}},
      {{1000, 1}, {1, 1000}},
      {{8, 96, 7, 7}, {96, 1, 1}},
      {{300_000, 2, 2}, {2, 1}}
    };
    for (long[][] pair : pairs) {
      add(m -> m.op("Add", m.x(pair[0]), m.x(pair[1])), "Add", pair[0], pair[1]);
    }
    add(m -> m.op("Div", m.x(257, 1021), m.x(257, 1)), "Div", of(257, 1021), of(257, 1));
    add(m -> m.op("Pow", m.op("Abs", m.x(257, 1021)), m.x(1021)), "Pow", of(257, 1021), of(1021));
    add(
        m -> m.op("Pow", m.x(257, 1021), m.sketch.scalar(DataType.F32, 3)),
        "Pow",
        of(257, 1021),
        3);
    add(m -> m.op("Mod", m.x(257, 1021), m.x(1021), with("fmod", 1)), "Mod", of(257, 1021));
    add(m -> m.floats(m.op("Div", m.indices(1 << 20, 262_144), m.ints(7))), "Div i64", of(262_144));
    add(
        m -> m.op("Where", m.op("Less", m.x(257, 1), m.x(1021)), m.x(257, 1021), m.x(1)),
        "Where",
        of(257, 1021));
    add(m -> m.op("Trilu", m.x(4, 511, 511)), "Trilu", of(4, 511, 511));
    for (DataType type : List.of(DataType.F16, DataType.I8, DataType.I64)) {
      add(m -> m.floats(m.op("Cast", m.x(257, 1021), with("to", type))), "Cast through", type);
    }
  }

  private void reductions() {
    long[][] shapes = {
      {300_000, 3}, {100_000, 8}, {40_000, 21}, {8192, 128}, {1024, 1021}, {1, 1_000_003}
    };
    for (long[] shape : shapes) {
      for (long axis = shape[0] == 1 ? 1 : 0; axis < 2; axis++) {
        long along = axis;
        add(m -> m.op("ReduceSum", m.x(shape), m.ints(along)), "ReduceSum", shape, "axis", axis);
        add(
            m -> m.floats(m.op("ArgMax", m.x(shape), with("axis", along))),
            "ArgMax",
            shape,
            "axis",
            axis);
      }
      add(m -> m.op("ReduceMax", m.x(shape), m.ints(1)), "ReduceMax", shape);
      add(m -> m.op("Softmax", m.x(shape)), "Softmax", shape);
      add(
          m -> m.op("LayerNormalization", m.x(shape), m.weights(shape[1])),
          "LayerNormalization",
          shape);
    }
    add(m -> m.floats(m.op("ArgMax", m.x(150_000))), "ArgMax", of(150_000));
    add(
        m -> m.op("Softmax", m.x(1, 21, 128, 128), with("axis", 1)),
        "Softmax",
        of(1, 21, 128, 128),
        "axis 1");
    add(m -> m.op("LogSoftmax", m.x(1, 50_257)), "LogSoftmax", of(1, 50_257));
    add(
        m -> m.op("ReduceMean", m.x(16, 64, 28, 28), m.ints(0, 2, 3)),
        "ReduceMean",
        of(16, 64, 28, 28),
        of(0, 2, 3));
    add(
        m -> m.op("ReduceL2", m.x(32, 128, 384), m.ints(1)),
        "ReduceL2",
        of(32, 128, 384),
        "axis 1");
    add(
        m -> m.op("InstanceNormalization", m.x(1, 32, 99, 99), m.weights(32), m.weights(32)),
        "InstanceNormalization",
        of(1, 32, 99, 99));
  }

  private void ordered() {
    for (long[] row :
        new long[][] {
          {1024, 1024, 1}, {1024, 1024, 0}, {1, 1_000_003, 1}, {300_000, 3, 1}, {300_000, 3, 0}
        }) {
      add(
          m -> m.op("CumSum", m.x(row[0], row[1]), m.sketch.scalar(DataType.I64, (double) row[2])),
          "CumSum",
          of(row[0], row[1]),
          "axis",
          row[2]);
    }
    for (long[] row :
        new long[][] {
          {32, 200_000, 10},
          {1, 50_257, 50},
          {1, 1_000_003, 1},
          {4096, 64, 8},
          {50_000, 8, 2},
          {64, 4096, 4096},
          {1, 100_000, 10_000}
        }) {
      add(
          m -> m.sketch.nodeWithOutputs(2, "TopK", m.x(row[0], row[1]), m.ints(row[2])).getFirst(),
          "TopK",
          of(row[0], row[1]),
          row[2]);
    }
  }

  private void views() {
    long[][][] transposes = {
      {{1021, 1023}, {1, 0}},
      {{300_000, 3}, {1, 0}},
      {{3, 300_000}, {1, 0}},
      {{100_000, 6}, {1, 0}},
      {{12, 80_000}, {1, 0}},
      {{1, 64, 111, 111}, {0, 2, 3, 1}},
      {{8, 128, 12, 32}, {0, 2, 1, 3}},
      {{8, 128, 12, 32}, {0, 2, 3, 1}},
      {{40_000, 4, 4}, {0, 2, 1}},
      {{500, 500, 3}, {1, 0, 2}}
    };
    for (long[][] row : transposes) {
      add(
          m -> m.op("Transpose", m.x(row[0]), with("perm", list(row[1]))),
          "Transpose",
          row[0],
          row[1]);
    }
    for (long[] row :
        new long[][] {
          {512, 1024, 0, 2},
          {512, 1021, 1, 2},
          {300_000, 1, 1, 3},
          {100_000, 3, 1, 2},
          {2048, 16, 1, 24},
          {1, 1000, 0, 60}
        }) {
      add(
          m ->
              m.op(
                  "Concat",
                  Stream.concat(
                          LongStream.range(0, row[3]).mapToObj(_ -> m.x(row[0], row[1])),
                          Stream.of(with("axis", row[2])))
                      .toArray()),
          "Concat",
          row[3],
          "of",
          of(row[0], row[1]),
          "axis",
          row[2]);
    }
    for (long[][] row :
        new long[][][] {
          {{100, 5}, {40, 50}}, {{1000, 1}, {1, 1000}}, {{3, 1021}, {300, 1}}, {{64, 17}, {8, 100}}
        }) {
      add(m -> m.op("Tile", m.x(row[0]), m.ints(row[1])), "Tile", row[0], row[1]);
    }
    add(m -> m.op("Expand", m.x(300_000, 1), m.ints(300_000, 3)), "Expand", of(300_000, 1), "to 3");
    for (String mode : List.of("constant", "reflect", "edge")) {
      add(
          m ->
              m.op("Pad", m.x(1, 32, 111, 111), m.ints(0, 0, 2, 2, 0, 0, 2, 2), with("mode", mode)),
          "Pad",
          mode,
          of(1, 32, 111, 111));
    }
    add(m -> m.op("Pad", m.x(300_000, 3), m.ints(0, 0, 0, 1)), "Pad", of(300_000, 3), "to 4");
    for (long[] row :
        new long[][] {
          {1024, 1024, 1, 1023, 1},
          {1024, 1024, 0, 1024, 2},
          {1024, 1024, -1, -2000, -1},
          {1024, 1024, 3, 1024, 13},
          {200_000, 6, 0, 4, 1},
          {300_000, 3, -1, -9, -1}
        }) {
      add(
          m ->
              m.op(
                  "Slice",
                  m.x(row[0], row[1]),
                  m.ints(row[2]),
                  m.ints(row[3]),
                  m.ints(1),
                  m.ints(row[4])),
          "Slice",
          of(row[0], row[1]),
          row[2] + ":" + row[3] + ":" + row[4]);
    }
    add(
        m -> m.op("DepthToSpace", m.x(1, 48, 128, 128), with("blocksize", 4)),
        "DepthToSpace",
        of(1, 48, 128, 128));
    add(
        m -> m.op("SpaceToDepth", m.x(1, 3, 512, 512), with("blocksize", 2)),
        "SpaceToDepth",
        of(1, 3, 512, 512));
  }

  private void lookups() {
    for (long[] row :
        new long[][] {
          {30_000, 384, 0, 2048},
          {100_000, 3, 0, 200_000},
          {1_000_000, 1, 0, 200_000},
          {512, 1024, 1, 700},
          {200_000, 4, 1, 2}
        }) {
      add(
          m ->
              m.op(
                  "Gather",
                  m.x(row[0], row[1]),
                  m.indices(row[(int) row[2]], row[3]),
                  with("axis", row[2])),
          "Gather",
          row[3],
          "of",
          of(row[0], row[1]),
          "axis",
          row[2]);
    }
    for (long axis = 0; axis < 2; axis++) {
      long along = axis;
      add(
          m -> m.op("GatherElements", m.x(512, 512), m.indices(512, 512, 512), with("axis", along)),
          "GatherElements",
          of(512, 512),
          "axis",
          axis);
      add(
          m ->
              m.op(
                  "ScatterElements",
                  m.x(1024, 1024),
                  m.indices(1024, 1024, 1024),
                  m.x(1024, 1024),
                  with("axis", along),
                  with("reduction", "add")),
          "ScatterElements add",
          of(1024, 1024),
          "axis",
          axis);
    }
    add(
        m ->
            m.op(
                "ScatterElements",
                m.x(256),
                m.indices(256, 500_000),
                m.x(500_000),
                with("reduction", "max")),
        "ScatterElements max",
        of(500_000),
        "into 256");
    add(
        m -> m.op("GatherND", m.x(300, 300, 16), m.indices(300, 20_000, 2)),
        "GatherND 20000 of",
        of(300, 300, 16));
    add(
        m -> m.op("OneHot", m.indices(100, 5000), m.ints(100), m.weights(2)),
        "OneHot",
        of(5000, 100));
  }

  private void windows() {
    for (long[] row :
        new long[][] {
          {32, 112, 3, 1},
          {96, 112, 3, 2},
          {144, 56, 3, 1},
          {960, 7, 3, 1},
          {120, 28, 5, 1},
          {96, 56, 7, 1}
        }) {
      long[] shape = {1, row[0], row[1], row[1]};
      add(
          m ->
              m.op(
                  "Conv",
                  m.x(shape),
                  m.weights(row[0], 1, row[2], row[2]),
                  with("group", row[0]),
                  strides(row[3]),
                  pads(row[2] / 2)),
          "Conv depthwise",
          shape,
          row[2],
          "by",
          row[3]);
    }
    for (String op : List.of("MaxPool", "AveragePool")) {
      for (long[] row : new long[][] {{64, 112, 3, 2, 1}, {3, 448, 2, 2, 0}, {256, 20, 5, 1, 2}}) {
        long[] shape = {1, row[0], row[1], row[1]};
        add(
            m ->
                m.op(
                    op,
                    m.x(shape),
                    with("kernel_shape", list(row[2], row[2])),
                    strides(row[3]),
                    pads(row[4])),
            op,
            shape,
            row[2],
            "by",
            row[3]);
      }
    }
    add(m -> m.op("GlobalAveragePool", m.x(1, 2048, 7, 7)), "GlobalAveragePool", of(1, 2048, 7, 7));
    for (String mode : List.of("nearest", "linear", "cubic")) {
      for (float scale : new float[] {2, 0.75f}) {
        add(
            m ->
                m.op(
                    "Resize",
                    m.x(1, 24, 80, 80),
                    "",
                    m.sketch.constant(Tensor.of(new float[] {1, 1, scale, scale})),
                    with("mode", mode)),
            "Resize",
            mode,
            of(1, 24, 80, 80),
            "by",
            scale);
      }
    }
  }

  private static Sketch.Attribute strides(long stride) {
    return with("strides", list(stride, stride));
  }

  private static Sketch.Attribute pads(long pad) {
    return with("pads", list(pad, pad, pad, pad));
  }
}
