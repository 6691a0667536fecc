package dev.jfuser.cli.internal.demo;

import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.cli.internal.common.OutputFolder;
import dev.jfuser.cli.internal.common.Report;
import dev.jfuser.cli.internal.common.ReportingCommand;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.train.Optimizer;
import dev.jfuser.train.Parameters;
import dev.jfuser.train.Trainer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Gatherers;
import java.util.stream.IntStream;
import org.HdrHistogram.Histogram;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Trains a multilayer perceptron on images in MNIST's format. */
@Command(name = "mnist", description = "Trains and evaluates a perceptron on MNIST's IDX files.")
public final class MnistDemo extends ReportingCommand {
  private static final int BATCH = 8;
  private static final int EVALUATION_BATCH = 500;
  private static final double LEARNING_RATE = 0.001;

  @Option(
      names = "--data",
      paramLabel = "DIR",
      description = "Holds the four IDX files, gzipped or not. Default: ${DEFAULT-VALUE}.")
  Path data = Path.of("/usr/share/datasets/fashion-mnist");

  @Option(
      names = "--epochs",
      paramLabel = "N",
      description = "Passes over the training images; 0 only evaluates. Default: ${DEFAULT-VALUE}.")
  int epochs = 1;

  @Option(names = "--load", paramLabel = "FILE", description = "Starts from a safetensors file.")
  @Nullable Path load;

  @Option(names = "--save", paramLabel = "FILE", description = "Writes the trained parameters.")
  @Nullable Path save;

  @Option(
      names = {"--traces", "--trace"},
      description = "Prints the forward, backward, step and evaluation programs.")
  boolean traces;

  record Result(
      String device,
      int trainingImages,
      int testImages,
      long steps,
      double stepMillis,
      double accuracyBefore,
      double accuracy,
      @Nullable String traces)
      implements Report {
    @Override
    public String text() {
      return Text.format(
          "%s%s on %s in batches of %d, %s a step on %s\naccuracy on %s: %.4f before, %.4f after",
          traces == null ? "" : traces + "\n",
          Text.count(steps, "step"),
          Text.count(trainingImages, "image"),
          BATCH,
          Text.time(stepMillis),
          device,
          Text.count(testImages, "test image"),
          accuracyBefore,
          accuracy);
    }
  }

  @Override
  protected Report run(Settings settings) throws IOException {
    requireBetween("--epochs", epochs, 0, 1000);
    if (save != null) {
      OutputFolder.prepareFile(save);
    }
    Images training = Images.read(data, "train");
    Images test = Images.read(data, "t10k");
    long seed = seed(settings);
    try (var runtime = FusionRuntime.from(settings);
        var parameters = new Parameters(runtime, seed);
        var trainer =
            new Trainer(parameters, new Perceptron(parameters), Optimizer.adam(LEARNING_RATE))) {
      if (load != null) {
        parameters.load(load);
      }
      double before = accuracy(trainer, test);
      progress(Text.format("jfuser: accuracy before training: %.4f", before));
      double stepMillis = train(trainer, training, new Random(seed));
      if (save != null) {
        parameters.save(save);
      }
      return new Result(
          settings.get("device"),
          training.count(),
          test.count(),
          trainer.steps(),
          stepMillis,
          before,
          accuracy(trainer, test),
          traces ? trainer.traces(Map.of("batch", (long) BATCH)).toString() : null);
    }
  }

  /** Returns the median time of a step, in milliseconds. */
  private double train(Trainer trainer, Images images, Random random) {
    List<Integer> order = positions(images);
    var bar =
        new ProgressBar(
            errors(),
            CompileProgress.isTerminal(),
            (long) epochs * Math.ceilDiv(order.size(), BATCH));
    var nanos = new Histogram(3);
    for (int epoch = 0; epoch < epochs; epoch++) {
      Collections.shuffle(order, random);
      for (List<Integer> chosen : batches(order, BATCH)) {
        try (Images.Batch batch = images.batch(chosen)) {
          long start = System.nanoTime();
          double loss = trainer.step(batch.pixels(), batch.labels());
          nanos.recordValue(System.nanoTime() - start);
          bar.advance(loss);
        }
      }
    }
    return nanos.getValueAtPercentile(50) / 1e6;
  }

  private static double accuracy(Trainer trainer, Images images) {
    long right = 0;
    for (List<Integer> chosen : batches(positions(images), EVALUATION_BATCH)) {
      try (Images.Batch batch = images.batch(chosen)) {
        List<Tensor> outputs = trainer.evaluate(batch.pixels(), batch.labels());
        right += outputs.getLast().getLong();
        outputs.forEach(Tensor::close);
      }
    }
    return (double) right / images.count();
  }

  private static List<Integer> positions(Images images) {
    return new ArrayList<>(IntStream.range(0, images.count()).boxed().toList());
  }

  private static List<List<Integer>> batches(List<Integer> positions, int size) {
    return positions.stream().gather(Gatherers.windowFixed(size)).toList();
  }
}
