package dev.jfuser.jmh;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.train.Linear;
import dev.jfuser.train.Mode;
import dev.jfuser.train.Optimizer;
import dev.jfuser.train.Parameters;
import dev.jfuser.train.Trainer;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.DoubleFunction;
import java.util.stream.IntStream;
import org.bytedeco.openblas.global.openblas_nolapack;
import org.bytedeco.pytorch.global.torch;

/** One step of the MNIST demo's perceptron: forward, backward and Adam, on varied batches of 8. */
final class TrainingStep {
  private static final int[] WIDTHS = {784, 784, 784, 784, 28, 10};
  private static final int LAYERS = WIDTHS.length - 1;
  private static final int BATCH = 8;
  private static final int BATCHES = 512;
  private static final double RATE = 0.001;
  private static final double DROPOUT = 0.1;
  private static final int CHECKED_STEPS = 4;

  /** Too few for the moments of libtorch's Adam to decay into denormals, which would slow it. */
  private static final int STEPS_PER_OPTIMIZER = 500;

  private TrainingStep() {}

  static Row row() {
    return Row.of(ModelRows.MODELS, "MNIST training step, batch 8", () -> checked(Ours::new))
        .with(Row.LIBTORCH, () -> checked(TrainingStep::libtorch));
  }

  /** Times steps with dropout. Its results are the losses of the first few steps without it. */
  private static Work checked(DoubleFunction<Work> withDropout) {
    return withDropout
        .apply(DROPOUT)
        .withResults(
            _ -> {
              List<float[]> losses = new ArrayList<>();
              try (Work plain = withDropout.apply(0)) {
                while (losses.size() < CHECKED_STEPS) {
                  losses.addAll(plain.results());
                }
              }
              return losses;
            });
  }

  private static Tensor images() {
    return Data.floats(1, BATCH * BATCHES, WIDTHS[0]);
  }

  private static Tensor labels() {
    return Data.random(DataType.I64, 2, WIDTHS[LAYERS], BATCH * BATCHES);
  }

  private static List<Linear> layers(Parameters parameters) {
    return IntStream.range(0, LAYERS)
        .mapToObj(i -> Linear.create(parameters, "layer" + i, WIDTHS[i], WIDTHS[i + 1]))
        .toList();
  }

  private static final class Ours implements Work {
    private final FusionRuntime runtime = Jfuser.runtime();
    private final Tensor images = images();
    private final Tensor labels = labels();
    private final Trainer trainer;
    private double loss;

    Ours(double dropout) {
      Parameters parameters = new Parameters(runtime, 0);
      List<Linear> layers = layers(parameters);
      trainer =
          new Trainer(
              parameters, (f, mode) -> define(f, mode, layers, dropout), Optimizer.adam(RATE));
    }

    private static void define(Fusion f, Mode mode, List<Linear> layers, double dropout) {
      Value x = f.input("images", DataType.F32, "batch", WIDTHS[0]);
      for (int i = 0; i < LAYERS; i++) {
        x = layers.get(i).apply(x);
        x = mode.dropout(i < LAYERS - 1 ? x.relu() : x, dropout);
      }
      f.output("loss", x.crossEntropy(f.input("labels", DataType.I64, "batch")));
    }

    @Override
    public void run() {
      long first = trainer.steps() % BATCHES * BATCH;
      loss =
          trainer.step(
              images.slice(0, first, first + BATCH), labels.slice(0, first, first + BATCH));
    }

    @Override
    public List<float[]> results() {
      run();
      return List.of(new float[] {(float) loss});
    }

    @Override
    public void close() {
      runtime.close();
    }
  }

  private static Work libtorch(double dropout) {
    Map<String, Tensor> arguments = new LinkedHashMap<>();
    try (FusionRuntime runtime = Jfuser.runtime();
        Parameters parameters = new Parameters(runtime, 0)) {
      layers(parameters);
      parameters.tensors().forEach((name, tensor) -> arguments.put(name, tensor.copy()));
    }
    arguments.put("images", images());
    arguments.put("labels", labels());
    Work work = new Libtorch(arguments, in -> new Theirs(in, dropout)::step);
    // OpenBLAS's threads and OpenMP's would spin against each other, which triples the time.
    openblas_nolapack.blas_set_num_threads(1);
    return work;
  }

  private static final class Theirs {
    private final org.bytedeco.pytorch.Tensor images;
    private final org.bytedeco.pytorch.Tensor labels;
    private final org.bytedeco.pytorch.Tensor[] parameters;
    private final double dropout;
    private final FusedAdam adam;
    private long steps;

    Theirs(Map<String, org.bytedeco.pytorch.Tensor> in, double dropout) {
      this.images = in.remove("images");
      this.labels = in.remove("labels");
      this.parameters = in.values().toArray(org.bytedeco.pytorch.Tensor[]::new);
      this.dropout = dropout;
      in.values().forEach(parameter -> parameter.set_requires_grad(true));
      this.adam = new FusedAdam(parameters, RATE);
    }

    List<org.bytedeco.pytorch.Tensor> step() {
      if (steps % STEPS_PER_OPTIMIZER == 0) {
        adam.reset();
      }
      long first = steps++ % BATCHES * BATCH;
      var x = images.narrow(0, first, BATCH);
      for (int i = 0; i < LAYERS; i++) {
        x = torch.linear(x, parameters[2 * i], parameters[2 * i + 1]);
        x = torch.dropout(i < LAYERS - 1 ? torch.relu(x) : x, dropout, true);
      }
      var loss = torch.cross_entropy_loss(x, labels.narrow(0, first, BATCH));
      adam.minimise(loss);
      return List.of(loss);
    }
  }
}
