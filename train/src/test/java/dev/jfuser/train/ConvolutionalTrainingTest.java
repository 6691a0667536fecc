package dev.jfuser.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.io.InputStream;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.zip.GZIPInputStream;
import org.junit.jupiter.api.Test;

/**
 * A small convolutional network learns Fashion-MNIST, from Debian's dataset-fashion-mnist. With the
 * property {@code jfuser.train.epochs} it trains that long, and must get 87% of the test set right.
 */
class ConvolutionalTrainingTest {
  private static final Path DATA = Path.of("/usr/share/datasets/fashion-mnist");
  private static final int EPOCHS = Integer.getInteger("jfuser.train.epochs", 0);
  private static final int SIDE = 28;
  private static final int BATCH = 50;
  private static final int BRIEF_STEPS = 100;

  @Test
  void learnsFashionMnist() throws IOException {
    assumeTrue(Files.isDirectory(DATA), "install dataset-fashion-mnist");
    Tensor images = read("train-images-idx3", 60_000, 1, SIDE, SIDE);
    Tensor labels = read("train-labels-idx1", 60_000);
    try (FusionRuntime runtime = FusionRuntime.from("cacheDir=none");
        Parameters parameters = new Parameters(runtime, 1);
        Trainer trainer = new Trainer(parameters, network(parameters), Optimizer.adam(3e-3))) {
      long steps = EPOCHS == 0 ? BRIEF_STEPS : EPOCHS * images.size(0) / BATCH;
      for (long step = 0; step < steps; step++) {
        long start = step * BATCH % images.size(0);
        trainer.step(images.slice(0, start, start + BATCH), labels.slice(0, start, start + BATCH));
      }
      int tests = EPOCHS == 0 ? 1000 : 10_000;
      List<Tensor> scores =
          trainer.evaluate(
              read("t10k-images-idx3", tests, 1, SIDE, SIDE), read("t10k-labels-idx1", tests));
      assertThat(scores.getLast().getDouble()).isGreaterThan(EPOCHS == 0 ? 0.7 : 0.87);
    }
  }

  private static Model network(Parameters parameters) {
    parameters.addUniform("first", DataType.F32, 0.3, 16, 1, 3, 3);
    parameters.addUniform("first.bias", DataType.F32, 0.1, 16);
    parameters.addUniform("second", DataType.F32, 0.1, 32, 16, 3, 3);
    parameters.addUniform("second.bias", DataType.F32, 0.1, 32);
    Linear head = Linear.create(parameters, "head", 32 * 7 * 7, 10);
    return (fusion, _) -> {
      Value x = fusion.input("images", DataType.U8, "batch", 1, SIDE, SIDE).div(255);
      Value labels = fusion.input("labels", DataType.U8, "batch");
      for (String layer : List.of("first", "second")) {
        Value bias = parameters.in(fusion, layer + ".bias");
        x = x.conv(parameters.in(fusion, layer), bias, 1, 1).relu().maxPool(2, 2, 0);
      }
      Value logits = head.apply(x.flatten(1, 3));
      fusion.output("loss", logits.crossEntropy(labels));
      fusion.output("accuracy", logits.argmax(-1).eq(labels).mean());
    };
  }

  /** Reads the first elements of an IDX file, whose name ends in its rank. */
  private static Tensor read(String name, long... shape) throws IOException {
    try (InputStream in =
        new GZIPInputStream(Files.newInputStream(DATA.resolve(name + "-ubyte.gz")))) {
      in.skipNBytes(Integer.BYTES * (1L + Character.digit(name.charAt(name.length() - 1), 10)));
      byte[] bytes = in.readNBytes((int) Arrays.stream(shape).reduce(1, Math::multiplyExact));
      return Tensor.copyOf(MemorySegment.ofArray(bytes), DataType.U8, shape);
    }
  }
}
