package dev.jfuser.onnx;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.testkit.onnx.Sketch.with;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.RandomTensors;
import dev.jfuser.testkit.onnx.Sketch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;

/**
 * One spatial or quantised operator with seeded attributes, and inputs for it. It avoids what ONNX
 * Runtime refuses or gets wrong: SAME padding with dilation, Col2Im in 3 dimensions, samples that
 * lie on a tie, and sums of two 8-bit products that pass 16 bits.
 */
final class SpatialModel {
  private static final List<String> TRANSFORMATIONS =
      List.of(
          "half_pixel",
          "pytorch_half_pixel",
          "asymmetric",
          "align_corners",
          "half_pixel_symmetric");

  final List<Tensor> inputs = new ArrayList<>();
  final byte[] model;

  /** How far an element may be from ONNX Runtime's. */
  double tolerance = 2e-4;

  private final SplittableRandom random;
  private final Sketch sketch = new Sketch(21);
  private final List<Object> arguments = new ArrayList<>();
  private final int dimensions;
  private int outputs = 1;

  SpatialModel(String operator, long seed) {
    random = new SplittableRandom(seed * 1009 + operator.hashCode());
    dimensions = random.nextInt(1, 4);
    switch (operator.substring(operator.lastIndexOf('.') + 1)) {
      case "Conv", "FusedConv", "ConvInteger", "QLinearConv" -> conv(operator);
      case "ConvTranspose" -> convTranspose();
      case "MaxPool", "AveragePool", "LpPool" -> pool(operator);
      case "Resize" -> resize();
      case "GridSample" -> gridSample();
      case "RoiAlign" -> roiAlign();
      case "Col2Im" -> col2Im();
      case "MatMulNBits" -> matMulBits();
      case "GatherBlockQuantized" -> gatherBlocks();
      case "DynamicQuantizeMatMul", "MatMulIntegerToFloat", "QGemm" -> integerProduct(operator);
      default -> linear(operator);
    }
    List<String> results = sketch.nodeWithOutputs(outputs, operator, arguments.toArray());
    model = sketch.model(results.toArray(String[]::new));
  }

  private void conv(String operator) {
    int groups = random.nextInt(1, 4);
    int channels = random.nextInt(1, 4);
    int filters = groups * random.nextInt(1, 4);
    long[] taps = numbers(dimensions, 1, 3);
    long[] image = image(groups * channels, dimensions);
    long[] weight = join(new long[] {filters, channels}, taps);
    if (operator.equals("Conv")) {
      add(input(floats(image)), floatConstant(weight), floatConstant(filters));
    } else if (operator.endsWith("FusedConv")) {
      add(
          input(floats(image)),
          floatConstant(weight),
          with("activation_params", List.of(0.2f, 0.6f)));
      add(with("activation", pick(List.of("Clip", "HardSigmoid"))));
    } else if (operator.equals("ConvInteger")) {
      add(input(bytes(U8, image)), input(bytes(U8, weight)), input(bytes(U8)), constant(bytes(U8)));
    } else {
      add(input(bytes(U8, image)), scale(), constant(bytes(U8)), constant(bytes(I8, weight)));
      add(constant(reals(0.001, 0.01, filters)), constant(Tensor.zeros(I8, filters)), scale());
      add(constant(bytes(U8)), constant(RandomTensors.integers(random, I32, -999, 999, filters)));
      tolerance = 1;
    }
    add(with("group", groups));
    window(taps);
  }

  private void convTranspose() {
    int groups = random.nextInt(1, 3);
    int channels = groups * random.nextInt(1, 4);
    long[] taps = numbers(dimensions, 1, dimensions == 1 ? 20 : 4);
    long[] strides = numbers(dimensions, 1, 3);
    add(input(floats(image(channels, dimensions))));
    add(floatConstant(join(new long[] {channels, random.nextInt(1, 4)}, taps)));
    add(
        with("group", groups),
        list("strides", strides),
        list("pads", numbers(2 * dimensions, 0, 2)));
    add(list("output_padding", Arrays.stream(strides).map(random::nextLong).toArray()));
    add(list("dilations", numbers(dimensions, 1, random.nextInt(1, 3))));
  }

  private void pool(String operator) {
    long[] taps = numbers(dimensions, 1, 3);
    add(input(floats(image(3, dimensions))), list("kernel_shape", taps));
    boolean explicit = window(taps);
    add(with("ceil_mode", explicit ? random.nextInt(2) : 0));
    switch (operator) {
      case "MaxPool" -> {
        outputs = random.nextInt(1, 3);
        add(with("storage_order", random.nextInt(2)));
      }
      case "AveragePool" -> add(with("count_include_pad", random.nextInt(2)));
      default -> add(with("p", random.nextInt(1, 4)));
    }
  }

  /** Returns whether the padding is explicit. */
  private boolean window(long[] taps) {
    if (random.nextInt(3) == 0) {
      add(list("strides", Arrays.stream(taps).map(size -> 1 + random.nextLong(size)).toArray()));
      add(with("auto_pad", pick(List.of("SAME_UPPER", "SAME_LOWER", "VALID"))));
      return false;
    }
    add(list("strides", numbers(dimensions, 1, 3)), list("dilations", numbers(dimensions, 1, 2)));
    add(list("pads", Arrays.stream(join(taps, taps)).map(random::nextLong).toArray()));
    return true;
  }

  private void resize() {
    String mode = pick(List.of("nearest", "linear", "cubic"));
    add(input(floats(image(2, 2))), "", with("mode", mode));
    add(with("coordinate_transformation_mode", pick(TRANSFORMATIONS.subList(0, 3))));
    if (mode.equals("nearest")) {
      add(
          constant(
              Tensor.of(new float[] {1, 1, random.nextInt(1, 4), pick(List.of(0.5f, 2f, 4f))})));
      add(
          with(
              "nearest_mode",
              pick(List.of("floor", "ceil", "round_prefer_floor", "round_prefer_ceil"))));
      return;
    }
    arguments.set(3, with("coordinate_transformation_mode", pick(TRANSFORMATIONS)));
    add("", constant(Tensor.of(numbers(2, 2, 20))), list("axes", 2, 3));
    add(
        with("antialias", random.nextInt(2)),
        with("exclude_outside", mode.equals("cubic") ? random.nextInt(2) : 0));
  }

  private void gridSample() {
    String mode = pick(List.of("nearest", "linear", "cubic"));
    int count = mode.equals("cubic") ? 2 : Math.max(2, dimensions);
    long[] image = image(3, count);
    long[] grid = join(join(new long[] {image[0]}, numbers(count, 1, 4)), new long[] {count});
    add(input(floats(image)), input(floats(grid)), with("mode", mode));
    add(with("padding_mode", pick(List.of("zeros", "border", "reflection"))));
    add(with("align_corners", random.nextInt(2)));
  }

  private void roiAlign() {
    long[] image = image(3, 2);
    int count = random.nextInt(1, 5);
    Tensor boxes = reals(-4, 6, count, 4);
    boxes.slice(1, 2, 4).copyFrom(reals(6, 18, count, 2));
    add(input(floats(image)), input(boxes));
    add(input(RandomTensors.integers(random, I64, 0, image[0], count)));
    add(with("output_height", random.nextInt(1, 4)), with("output_width", random.nextInt(1, 4)));
    add(with("sampling_ratio", random.nextInt(3)), with("spatial_scale", 0.75f));
    add(with("coordinate_transformation_mode", pick(List.of("half_pixel", "output_half_pixel"))));
    add(with("mode", pick(List.of("avg", "max"))));
  }

  private void col2Im() {
    int count = 2;
    long[] lengths = numbers(count, 5, 9);
    long[] taps = numbers(count, 1, 3);
    long[] strides = numbers(count, 1, 3);
    long[] pads = numbers(2 * count, 0, 2);
    long[] dilations = numbers(count, 1, 2);
    long[] shape = {2, 2, 1};
    for (int i = 0; i < count; i++) {
      shape[1] *= taps[i];
      shape[2] *=
          (lengths[i] + pads[i] + pads[count + i] - (taps[i] - 1) * dilations[i] - 1) / strides[i]
              + 1;
    }
    add(input(floats(shape)), constant(Tensor.of(lengths)), constant(Tensor.of(taps)));
    add(list("strides", strides), list("pads", pads), list("dilations", dilations));
  }

  private void matMulBits() {
    int bits = pick(List.of(4, 8));
    int block = pick(List.of(16, 32, 64));
    int depth = random.nextBoolean() ? block * random.nextInt(1, 4) : random.nextInt(1, 150);
    int width = random.nextInt(1, 40);
    int blocks = Math.ceilDiv(depth, block);
    add(input(floats(2, random.nextInt(1, 6), depth)));
    add(constant(bytes(U8, width, blocks, block * bits / 8)));
    add(constant(reals(0.1 / (1 << bits), 1.0 / (1 << bits), width * (long) blocks)));
    add(
        random.nextBoolean()
            ? ""
            : constant(bytes(U8, width * (long) Math.ceilDiv(blocks * bits, 8))));
    add("", random.nextBoolean() ? "" : floatConstant(width));
    add(with("K", depth), with("N", width), with("bits", bits), with("block_size", block));
    if (random.nextBoolean()) {
      add(with("accuracy_level", 4));
      // Either side may move each element of the left operand by half a step of 2/127.
      tolerance = 0.016 * Math.sqrt(depth);
    }
  }

  private void gatherBlocks() {
    int bits = pick(List.of(4, 8));
    int blocks = random.nextInt(1, 4);
    add(constant(bytes(U8, 9, blocks * 2L * bits)));
    add(input(RandomTensors.integers(random, I64, -9, 9, 2, 3)), floatConstant(9, blocks));
    if (random.nextBoolean()) {
      add(constant(bytes(U8, 9, Math.ceilDiv(blocks * bits, 8))));
    }
    add(with("bits", bits), with("block_size", 16));
  }

  private void integerProduct(String operator) {
    int depth = random.nextInt(1, 70);
    int width = random.nextInt(2, 40);
    long[] columns = random.nextBoolean() ? new long[] {width} : new long[0];
    String b = constant(bytes(I8, depth, width));
    String scales = constant(reals(0.001, 0.01, columns));
    String zeros = constant(RandomTensors.integers(random, I8, -3, 4, columns));
    if (operator.endsWith("QGemm")) {
      add(input(bytes(U8, 5, depth)), scale(), constant(bytes(U8)), b, scales, zeros);
      add(constant(RandomTensors.integers(random, I32, -999, 999, width)), with("alpha", 0.5f));
    } else if (operator.endsWith("ToFloat")) {
      add(
          input(bytes(U8, 2, 3, depth)),
          b,
          scale(),
          scales,
          input(bytes(U8)),
          zeros,
          floatConstant(width));
    } else {
      add(input(floats(2, 3, depth)), b, scales, zeros, floatConstant(width));
    }
  }

  /** The operators of ONNX Runtime's static quantiser, which may round the other way. */
  private void linear(String operator) {
    DataType type = pick(List.of(U8, I8));
    long[] shape = image(3, 2);
    boolean concat = operator.endsWith("Concat");
    if (concat) {
      add(scale(), constant(bytes(type)), with("axis", 1));
    }
    for (int i = concat || operator.matches(".*(Add|Mul)") ? 2 : 1; i > 0; i--) {
      add(input(bytes(type, shape)), scale(), constant(bytes(type)));
    }
    if (operator.endsWith("Softmax")) {
      add(
          constant(Tensor.scalar(F32, 1.0 / 256)),
          constant(Tensor.scalar(type, type == U8 ? 0 : -128)));
      add(with("opset", pick(List.of(11, 13))), with("axis", random.nextInt(1, 4)));
    } else if (!concat) {
      add(scale(), constant(bytes(type)));
    }
    if (operator.endsWith("Pool")) {
      add(with("channels_last", random.nextInt(2)));
    }
    if (operator.endsWith("QLinearAveragePool")) {
      add(list("kernel_shape", 2, 3), list("pads", 1, 0, 0, 1));
    }
    tolerance = 1;
  }

  private long[] image(int channels, int count) {
    return join(
        new long[] {random.nextInt(1, 3), channels}, numbers(count, 5, count == 3 ? 6 : 11));
  }

  /** Declares an input. In half of the models the first has named sizes, but for its channels. */
  private String input(Tensor tensor) {
    String name = "x" + inputs.size();
    boolean named = inputs.isEmpty() && random.nextBoolean();
    Object[] shape = new Object[tensor.rank()];
    Arrays.setAll(shape, axis -> named && axis != 1 ? "n" + axis : (Object) tensor.size(axis));
    inputs.add(tensor);
    return sketch.input(name, tensor.type(), shape);
  }

  private String constant(Tensor tensor) {
    return sketch.constant(tensor);
  }

  private String floatConstant(long... shape) {
    return constant(floats(shape));
  }

  private String scale() {
    return constant(reals(0.01, 0.05));
  }

  private Tensor floats(long... shape) {
    return reals(-2, 2, shape);
  }

  private Tensor reals(double low, double high, long... shape) {
    long count = Arrays.stream(shape).reduce(1, Math::multiplyExact);
    return Tensor.of(random.doubles(count, low, high).toArray()).reshape(shape).cast(F32);
  }

  private Tensor bytes(DataType type, long... shape) {
    return RandomTensors.integers(random, type, type == U8 ? 0 : -64, type == U8 ? 256 : 64, shape);
  }

  private long[] numbers(int count, long least, long most) {
    return random.longs(count, least, most + 1).toArray();
  }

  private <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }

  private void add(Object... more) {
    arguments.addAll(List.of(more));
  }

  private static Sketch.Attribute list(String name, long... values) {
    return with(name, Arrays.stream(values).boxed().toList());
  }

  private static long[] join(long[] first, long[] second) {
    return LongStream.concat(Arrays.stream(first), Arrays.stream(second)).toArray();
  }

  @Override
  public String toString() {
    return inputs + " " + arguments;
  }
}
