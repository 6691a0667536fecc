package dev.jfuser.examples.langchain4j;

import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.langchain4j.JfuserEmbeddingModel;
import dev.langchain4j.data.segment.TextSegment;
import dev.langchain4j.model.embedding.EmbeddingModel;
import dev.langchain4j.model.embedding.onnx.allminilml6v2.AllMiniLmL6V2EmbeddingModel;
import dev.langchain4j.model.embedding.onnx.allminilml6v2q.AllMiniLmL6V2QuantizedEmbeddingModel;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Times {@code embedAll} on jfuser and on LangChain4j's own models, which take turns. */
public final class Comparison {
  private static final int SENTENCES = 1000;
  private static final int ROUNDS = 5;
  private static final List<String> WORDS =
      List.of(
          "we you they read sold painted some every no green heavy boats lamps maps today"
              .split(" "));

  private Comparison() {}

  /** Returns LangChain4j's own model, with the usage reports of its two libraries turned off. */
  static EmbeddingModel theirs(MiniLm model) {
    if (!"1".equals(System.getenv("ORT_DISABLE_TELEMETRY"))) {
      throw new IllegalStateException(
          "set ORT_DISABLE_TELEMETRY=1, or ONNX Runtime reports its use");
    }
    System.setProperty("ai.djl.offline", "true");
    return switch (model) {
      case F32 -> new AllMiniLmL6V2EmbeddingModel();
      case INT8 -> new AllMiniLmL6V2QuantizedEmbeddingModel();
    };
  }

  /** Prints each side's sentences a second. */
  public static void main(String[] arguments) {
    SplittableRandom random = new SplittableRandom(1);
    List<TextSegment> sentences =
        Stream.generate(
                () ->
                    random
                        .ints(random.nextInt(4, 41), 0, WORDS.size())
                        .mapToObj(WORDS::get)
                        .collect(Collectors.joining(" ")))
            .limit(SENTENCES)
            .map(TextSegment::from)
            .toList();
    for (MiniLm model : MiniLm.values()) {
      try (JfuserEmbeddingModel ours = new JfuserEmbeddingModel(model.builder().build())) {
        double[] rates = medianRates(List.of(ours, theirs(model)), sentences);
        System.out.printf(
            Locale.ROOT,
            "%s: jfuser %.0f sentences/s, LangChain4j %.0f, %.2f times%n",
            model,
            rates[0],
            rates[1],
            rates[0] / rates[1]);
      }
    }
  }

  private static double[] medianRates(List<EmbeddingModel> models, List<TextSegment> sentences) {
    double[][] rates = new double[models.size()][ROUNDS];
    models.forEach(model -> model.embedAll(sentences));
    for (int round = 0; round < ROUNDS; round++) {
      for (int side = 0; side < models.size(); side++) {
        long start = System.nanoTime();
        models.get(side).embedAll(sentences);
        rates[side][round] = sentences.size() * 1e9 / (System.nanoTime() - start);
      }
    }
    return Arrays.stream(rates)
        .mapToDouble(own -> Arrays.stream(own).sorted().toArray()[ROUNDS / 2])
        .toArray();
  }
}
