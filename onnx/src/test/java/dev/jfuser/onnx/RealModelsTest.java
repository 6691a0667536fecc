package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.testkit.OnRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Convolutional and quantised models against ONNX Runtime. They run when the property {@code
 * jfuser.models} names the folder that holds them.
 */
@OnRequest("jfuser.models")
class RealModelsTest {
  /** BERT's tokens for three sentences, about a password, a train and a compiler. */
  private static final List<long[]> SENTENCES =
      List.of(
          new long[] {101, 2129, 2079, 1045, 25141, 2026, 20786, 1029, 102},
          new long[] {
            101, 1996, 3345, 2000, 11929, 3727, 2012, 2698, 1010, 2061, 2057, 2323, 4521, 2220,
            1012, 102
          },
          new long[] {
            101, 1037, 21624, 4332, 3120, 3642, 2046, 3698, 3642, 1010, 1998, 1037, 2204, 2028,
            4136, 2017, 4415, 2054, 2009, 2071, 2025, 3305, 1012, 102
          });

  /** Which of the seven bars each digit lights, clockwise from the top and then the middle. */
  private static final int[] DIGITS = {63, 6, 91, 79, 102, 109, 125, 7, 127, 111};

  /** The top, left, bottom and right of each bar, in a cell of 32 by 20. */
  private static final int[][] BARS = {
    {4, 3, 7, 17},
    {4, 14, 17, 17},
    {15, 14, 28, 17},
    {25, 3, 28, 17},
    {15, 3, 28, 6},
    {4, 3, 17, 6},
    {15, 3, 18, 17}
  };

  private interface Trial {
    void run(FusionRuntime runtime, CompiledFusion ours, Peer theirs) throws OrtException;
  }

  private static void with(String model, Trial trial) throws IOException, OrtException {
    Path file = Path.of(System.getProperty("jfuser.models", "absent"), model + ".onnx");
    assumeTrue(Files.exists(file), "set jfuser.models to a folder with " + file.getFileName());
    try (Fusion fusion = Onnx.load(file);
        FusionRuntime runtime = FusionRuntime.from("cacheDir=none");
        Peer peer = new Peer(Files.readAllBytes(file))) {
      trial.run(runtime, runtime.compile(fusion), peer);
    }
  }

  /** Each size is batch, height and width. Those after the bar must compile nothing. */
  @ParameterizedTest
  @CsvSource({
    "ch_PP-OCRv4_det_infer, 1x640x640 | 1x480x704 1x736x608 1x960x544",
    "ch_PP-OCRv4_det_infer, 1x32x64 3x96x160 |",
    "ch_PP-OCRv4_rec_infer, 1x48x320 | 1x48x200 1x48x653 6x48x320",
    "ch_ppocr_mobile_v2.0_cls_infer, 1x48x192 6x48x192 | 1x48x200 7x48x180",
    "resnet50, 1x224x224 | 2x224x224 5x224x224",
    "mobilenet_v2, 1x224x224 | 2x224x224 5x224x224"
  })
  void imageModelsAgree(String model, String sizes) throws IOException, OrtException {
    with(
        model,
        (runtime, ours, theirs) -> {
          long warm = -1;
          for (String size : sizes.split(" ", -1)) {
            if (size.equals("|")) {
              warm = runtime.statistics().kernelsCompiled();
              continue;
            }
            Tensor image =
                digits(Stream.of(size.split("x", -1)).mapToInt(Integer::parseInt).toArray());
            List<Tensor> expected = theirs.run(List.of(image));
            double peak = Arrays.stream(expected.getFirst().toDoubleArray()).max().orElseThrow();
            assertThat(peak).as("the response to " + size).isGreaterThan(0.1);
            new Closeness(0, 1e-3 * peak).check(ours.call(image), expected);
          }
          assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(warm);
        });
  }

  @Test
  void aQuantisedResNetAgreesInDirection() throws IOException, OrtException {
    with(
        "resnet50-int8",
        (_, ours, theirs) -> {
          Tensor image = digits(2, 224, 224);
          double[] expected = theirs.run(List.of(image)).getFirst().toDoubleArray();
          assertThat(cosine(ours.call(image).getFirst().toDoubleArray(), expected))
              .isGreaterThan(0.99);
        });
  }

  @ParameterizedTest
  @ValueSource(strings = {"all-minilm-l6-v2-q", "bge-small-en-v1.5-q"})
  void quantisedEmbeddersAgreeInDirection(String model) throws IOException, OrtException {
    with(
        model,
        (_, ours, theirs) -> {
          for (long[] ids : SENTENCES) {
            Tensor types = Tensor.zeros(DataType.I64, 1, ids.length);
            List<Tensor> inputs =
                List.of(Tensor.of(ids, 1, ids.length), types.copy().fill(1), types);
            Tensor states = ours.call(inputs.toArray(Tensor[]::new)).getFirst();
            assertThat(cosine(pooled(states), pooled(theirs.run(inputs).getFirst())))
                .isGreaterThan(0.99);
          }
        });
  }

  @ParameterizedTest
  @CsvSource({"16000, 576", "8000, 288"})
  void voiceDetectionAgreesFrameAfterFrame(long rate, int samples)
      throws IOException, OrtException {
    with(
        "silero_vad",
        (_, ours, theirs) -> {
          Tensor state = Tensor.zeros(DataType.F32, 2, 1, 128);
          for (int frame = 0; frame < 12; frame++) {
            float[] wave = new float[samples];
            for (int i = 0; i < samples; i++) {
              double cycles = (frame * samples + i) * (110.0 + 4 * frame) / rate;
              wave[i] = (float) (0.3 * Math.exp(-6 * (cycles % 1)) * Math.sin(38 * (cycles % 1)));
            }
            List<Tensor> inputs =
                List.of(Tensor.of(wave, 1, samples), state, Tensor.scalar(DataType.I64, rate));
            List<Tensor> outputs = ours.call(inputs.toArray(Tensor[]::new));
            new Closeness(1e-3, 1e-4).check(outputs, theirs.run(inputs));
            state = outputs.getLast();
          }
        });
  }

  /** Draws dark lines of digits on white, since a text detector gives zeros for noise. */
  private static Tensor digits(int... size) {
    Tensor images = Tensor.empty(DataType.F32, size[0], 3, size[1], size[2]).fill(1);
    SplittableRandom random = new SplittableRandom(size[2]);
    for (int image = 0; image < size[0]; image++) {
      for (int top = size[1] % 32 / 2; top + 32 <= size[1]; top += 64) {
        for (int left = 0; left + 20 <= size[2]; left += 20) {
          int lit = DIGITS[random.nextInt(DIGITS.length)];
          for (int bar = 0; bar < BARS.length; bar++) {
            int[] box = BARS[bar];
            if ((lit >> bar & 1) != 0) {
              images
                  .slice(0, image, image + 1)
                  .slice(2, top + box[0], top + box[2])
                  .slice(3, left + box[1], left + box[3])
                  .fill(-1);
            }
          }
        }
      }
    }
    return images;
  }

  private static double[] pooled(Tensor states) {
    double[] sums = new double[(int) states.size(2)];
    double[] elements = states.toDoubleArray();
    for (int i = 0; i < elements.length; i++) {
      sums[i % sums.length] += elements[i];
    }
    return sums;
  }

  private static double cosine(double[] a, double[] b) {
    return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
  }

  private static double dot(double[] a, double[] b) {
    return IntStream.range(0, a.length).mapToDouble(i -> a[i] * b[i]).sum();
  }
}
