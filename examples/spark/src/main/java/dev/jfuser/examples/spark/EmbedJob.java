package dev.jfuser.examples.spark;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.ir.Fusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import dev.jfuser.onnx.Onnx;
import java.io.IOException;
import java.io.InputStream;
import java.io.Serializable;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.BinaryOperator;
import java.util.stream.Gatherers;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.util.CollectionAccumulator;

/**
 * Writes each line of a text file after its embedding. The driver compiles the model into a package
 * and ships it; the executors only run it.
 */
public final class EmbedJob {
  /** Enough lines to fill batches of each length, and few enough to hold at once. */
  private static final int LINES_AT_ONCE = 512;

  /** One executor's counts since it started. */
  private record Report(String executor, long process, long compiled) implements Serializable {}

  private EmbedJob() {}

  /** Takes the input, the output folder, and jfuser's settings. */
  public static void main(String[] arguments) throws IOException {
    if (arguments.length != 3) {
      System.err.println("arguments: INPUT OUTPUT SETTINGS, such as: in.txt out arch=x86-64-v3");
      System.exit(2);
    }
    // Spark serves shipped files from where they are, so they must outlive the context.
    Path folder = Files.createTempDirectory("jfuser-embed");
    Path model = folder.resolve(ExecutorModel.PACKAGE);
    Path vocabulary = folder.resolve(ExecutorModel.VOCABULARY);
    try {
      prepare(arguments[2], model, vocabulary);
      try (JavaSparkContext spark = new JavaSparkContext(new SparkConf().setAppName("embed"))) {
        spark.addFile(model.toString());
        spark.addFile(vocabulary.toString());
        print(run(spark, arguments[0], arguments[1], arguments[2]));
      }
    } finally {
      for (Path made : List.of(model, vocabulary, folder)) {
        Files.deleteIfExists(made);
      }
    }
  }

  private static void prepare(String settings, Path packageFile, Path vocabularyFile)
      throws IOException {
    try (InputStream onnx = MiniLm.F32.model().openStream();
        Fusion model = Onnx.load(onnx);
        InputStream vocabulary = MiniLm.F32.tokenizer().openStream()) {
      FusionPackage.builder(model)
          .settings(Settings.parse(settings))
          .range("batch_size", 1, TextEmbedder.MAXIMUM_BATCH)
          .range("sequence_length", 1, MiniLm.MAXIMUM_TOKENS)
          .write(packageFile);
      Files.copy(vocabulary, vocabularyFile);
    }
  }

  private static List<Report> run(
      JavaSparkContext spark, String input, String output, String settings) {
    CollectionAccumulator<Report> reports = spark.sc().collectionAccumulator();
    spark
        .textFile(input, spark.defaultParallelism())
        .mapPartitions(partition -> embed(partition, ExecutorModel.get(settings), reports))
        .saveAsTextFile(output);
    return reports.value();
  }

  private static Iterator<String> embed(
      Iterator<String> partition, ExecutorModel model, CollectionAccumulator<Report> reports) {
    TaskContext.get()
        .addTaskCompletionListener(
            _ -> {
              Statistics counts = model.runtime().statistics();
              String executor = SparkEnv.get().executorId();
              long process = ProcessHandle.current().pid();
              reports.add(new Report(executor, process, counts.kernelsCompiled()));
            });
    Iterable<String> lines = () -> partition;
    return StreamSupport.stream(lines.spliterator(), false)
        .gather(Gatherers.windowFixed(LINES_AT_ONCE))
        .flatMap(window -> format(window, model.embedder().embedAll(window).vectors()))
        .iterator();
  }

  private static Stream<String> format(List<String> lines, List<float[]> embeddings) {
    return IntStream.range(0, lines.size())
        .mapToObj(i -> Arrays.toString(embeddings.get(i)) + "\t" + lines.get(i));
  }

  private static void print(List<Report> reports) {
    Map<String, Report> latest = new TreeMap<>();
    Comparator<Report> byAge = Comparator.comparingLong(Report::compiled);
    reports.forEach(report -> latest.merge(report.executor(), report, BinaryOperator.maxBy(byAge)));
    for (Report report : latest.values()) {
      System.out.printf(
          "executor %s (process %s): %s compiled%n",
          report.executor(), report.process(), report.compiled());
    }
  }
}
