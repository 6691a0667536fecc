package dev.jfuser.jmh;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.Onnx;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** Whole models, each the same file for both sides. A model that has not been made has no rows. */
final class ModelRows {
  static final String MODELS = "Models";

  private static final int VOCABULARY = 30522;

  /** The decoder's cache: keys and values of 30 layers, each with 3 heads of 64. */
  private static final int CACHE_HALVES = 60;

  /** What bounds a model's speed, and so how its results are compared too. */
  private enum Bound {
    FLOAT_PRODUCTS,
    INTEGER_PRODUCTS,
    FLOAT_WEIGHTS,
    INTEGER_WEIGHTS,
    LATENCY
  }

  private record Entry(
      String name, ModelSource source, Bound bound, Supplier<Map<String, Tensor>> inputs) {}

  private ModelRows() {}

  static List<Row> all() {
    ModelSource bert = new ModelSource("bert");
    ModelSource bertInt8 = new ModelSource("bert-int8");
    Stream<Row> imported =
        Stream.of(
                encoder("MiniLM", ModelSource.MINI_LM, Bound.FLOAT_PRODUCTS, 1, 16),
                encoder("MiniLM", ModelSource.MINI_LM, Bound.FLOAT_PRODUCTS, 1, 128),
                encoder("MiniLM", ModelSource.MINI_LM, Bound.FLOAT_PRODUCTS, 32, 128),
                encoder("MiniLM", ModelSource.MINI_LM, Bound.FLOAT_PRODUCTS, 8, 512),
                encoder("MiniLM int8", ModelSource.MINI_LM_INT8, Bound.INTEGER_PRODUCTS, 1, 16),
                encoder("MiniLM int8", ModelSource.MINI_LM_INT8, Bound.INTEGER_PRODUCTS, 1, 128),
                encoder("MiniLM int8", ModelSource.MINI_LM_INT8, Bound.INTEGER_PRODUCTS, 32, 128),
                encoder("BERT-base", bert, Bound.FLOAT_PRODUCTS, 1, 128),
                encoder("BERT-base", bert, Bound.FLOAT_PRODUCTS, 8, 384),
                encoder("BERT-base int8", bertInt8, Bound.INTEGER_PRODUCTS, 1, 128),
                encoder("BERT-base int8", bertInt8, Bound.INTEGER_PRODUCTS, 8, 384),
                decoder("Decoder, a step after 128", "decoder", Bound.FLOAT_WEIGHTS, 128, 1),
                decoder("Decoder, a step after 2,048", "decoder", Bound.FLOAT_WEIGHTS, 2048, 1),
                decoder("Decoder, a prompt of 256", "decoder", Bound.FLOAT_PRODUCTS, 0, 256),
                decoder(
                    "Decoder 4-bit, a step after 128", "decoder-q4", Bound.INTEGER_WEIGHTS, 128, 1),
                decoder(
                    "Decoder 4-bit, a prompt of 256", "decoder-q4", Bound.INTEGER_PRODUCTS, 0, 256),
                image("ResNet-50", "resnet50", Bound.FLOAT_PRODUCTS, 224, 224),
                image("ResNet-50 int8", "resnet50-int8", Bound.INTEGER_PRODUCTS, 224, 224),
                image("MobileNetV2", "mobilenet_v2", Bound.FLOAT_PRODUCTS, 224, 224),
                image(
                    "PP-OCRv4 detector",
                    "models/ch_PP-OCRv4_det_infer",
                    Bound.FLOAT_PRODUCTS,
                    640,
                    640),
                image(
                    "PP-OCRv4 recogniser",
                    "models/ch_PP-OCRv4_rec_infer",
                    Bound.FLOAT_PRODUCTS,
                    48,
                    320),
                voiceFrame())
            .filter(entry -> entry.source.exists())
            .map(ModelRows::row);
    return Stream.concat(imported, Stream.of(TrainingStep.row())).toList();
  }

  private static Entry encoder(
      String name, ModelSource source, Bound bound, long batch, long length) {
    return new Entry(
        "%s %d×%d".formatted(name, batch, length),
        source,
        bound,
        () ->
            Map.of(
                "input_ids", Data.random(I64, 1, VOCABULARY, batch, length),
                "attention_mask", Tensor.empty(I64, batch, length).fill(1),
                "token_type_ids", Tensor.zeros(I64, batch, length)));
  }

  private static Entry decoder(String name, String file, Bound bound, long past, long tokens) {
    Supplier<Map<String, Tensor>> inputs =
        () -> {
          Map<String, Tensor> in = new LinkedHashMap<>();
          in.put("input_ids", Data.random(I64, 1, VOCABULARY, 1, tokens));
          in.put("attention_mask", Tensor.empty(I64, 1, past + tokens).fill(1));
          in.put(
              "position_ids",
              Tensor.of(LongStream.range(past, past + tokens).toArray(), 1, tokens));
          for (int half = 0; half < CACHE_HALVES; half++) {
            String part = half / 2 + (half % 2 == 0 ? ".key" : ".value");
            in.put("past." + part, Data.floats(half, 1, 3, past, 64));
          }
          return in;
        };
    return new Entry(name, new ModelSource(file), bound, inputs);
  }

  private static Entry image(String name, String file, Bound bound, int height, int width) {
    return new Entry(
        "%s %d×%d".formatted(name, height, width),
        new ModelSource(file),
        bound,
        () -> Map.of("x", strokes(height, width)));
  }

  /**
   * Lines of short dark strokes on a noisy light page, since a text detector ignores mere noise.
   */
  private static Tensor strokes(int height, int width) {
    float[] pixels = Data.floats(1, 3, height, width).toFloatArray();
    for (int i = 0; i < pixels.length; i++) {
      int y = i / width % height % 48;
      int x = i % width;
      boolean inked = y >= 14 && y < 34 && x % 14 < 10 && (x % 14 < 3 || (y + x / 14 * 5) % 9 < 3);
      pixels[i] = pixels[i] / 16 + (inked ? -1 : 1);
    }
    return Tensor.of(pixels, 1, 3, height, width);
  }

  private static Entry voiceFrame() {
    return new Entry(
        "Silero VAD, one frame",
        new ModelSource("silero_vad"),
        Bound.LATENCY,
        () ->
            Map.of(
                "input", Data.floats(1, 1, 576),
                "state", Tensor.zeros(F32, 2, 1, 128),
                "sr", Tensor.scalar(I64, 16_000)));
  }

  private static Row row(Entry entry) {
    boolean quantised =
        entry.bound == Bound.INTEGER_PRODUCTS || entry.bound == Bound.INTEGER_WEIGHTS;
    Callable<Work> theirs = () -> new OnnxRuntime(entry.source.file(), entry.inputs.get());
    Row row =
        quantised
            ? Row.byDirection(MODELS, entry.name, () -> pooled(entry, ours(entry)))
                .with(Row.ONNX_RUNTIME, () -> pooled(entry, theirs.call()))
            : Row.of(MODELS, entry.name, () -> ours(entry)).with(Row.ONNX_RUNTIME, theirs);
    return switch (entry.bound) {
      case FLOAT_PRODUCTS ->
          row.beside("FMA limit", () -> MachineLimits.multiplyAdds(multiplyAdds(entry)));
      case INTEGER_PRODUCTS ->
          row.beside("int8 limit", () -> MachineLimits.byteProducts(multiplyAdds(entry)));
      case FLOAT_WEIGHTS, INTEGER_WEIGHTS ->
          row.beside("streaming limit", () -> MachineLimits.reading(bytesRead(entry)));
      case LATENCY -> row;
    };
  }

  /**
   * A quantised encoder is judged by its embeddings, which are the sums over each text's tokens.
   */
  private static Work pooled(Entry entry, Work work) {
    Tensor types = entry.inputs.get().get("token_type_ids");
    if (types == null) {
      return work;
    }
    return work.withResults(
        timed -> {
          float[] hidden = timed.results().getFirst();
          int pitch = hidden.length / (int) types.size(0);
          int width = pitch / (int) types.size(1);
          float[] sums = new float[(int) types.size(0) * width];
          for (int i = 0; i < hidden.length; i++) {
            sums[i / pitch * width + i % width] += hidden[i];
          }
          return List.of(sums);
        });
  }

  /** A decoder's cache is given as the start of the output that extends it, as a service would. */
  private static Work ours(Entry entry) throws IOException {
    try (Fusion model = Onnx.load(entry.source.file())) {
      Map<String, Tensor> inputs = entry.inputs.get();
      Jfuser work = new Jfuser(model, model.inputNames().stream().map(inputs::get).toList());
      List<String> outputs = model.outputNames();
      for (int output = 0; output < outputs.size(); output++) {
        int input = model.inputNames().indexOf(outputs.get(output).replace("present.", "past."));
        if (input >= 0) {
          work.growInPlace(input, output, 2);
        }
      }
      return work;
    }
  }

  /** Counts those of the products and of all but the depthwise convolutions. */
  private static long multiplyAdds(Entry entry) throws IOException {
    try (Fusion model = Onnx.load(entry.source.file())) {
      Map<String, Tensor> inputs = entry.inputs.get();
      Map<String, Long> sizes = new HashMap<>();
      model
          .inputs()
          .forEach(
              (name, input) -> {
                for (int axis = 0; axis < input.rank(); axis++) {
                  sizes.put(input.size(axis).toString(), inputs.get(name).size(axis));
                }
              });
      long count = 0;
      for (Node node : Internals.graph(model).nodes()) {
        if (node.op() instanceof Op.Matmul) {
          List<Poly> extents = new ArrayList<>(node.shape());
          extents.add(node.operand(0).shape().getLast());
          count +=
              extents.stream()
                  .mapToLong(size -> size.evaluate(sizes::get))
                  .reduce(1, Math::multiplyExact);
        }
      }
      return count;
    }
  }

  /** Counts the cache and the file, less the table of which a step reads only one row. */
  private static long bytesRead(Entry entry) throws IOException {
    long bytes = Files.size(entry.source.file());
    for (Tensor input : entry.inputs.get().values()) {
      bytes += input.elementCount() * input.type().bytes();
    }
    try (Fusion model = Onnx.load(entry.source.file())) {
      for (Node node : Internals.graph(model).nodes()) {
        if (node.op() instanceof Op.Gather
            && node.operand(0).op() instanceof Op.Constant(Tensor table)) {
          bytes -= table.elementCount() * table.type().bytes();
        }
      }
    }
    return bytes;
  }
}
