package dev.jfuser.onnx;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/**
 * The generation loop of docs/generation.md. {@code -Djfuser.onnx.decoder=FILE} runs it on a larger
 * model with the same inputs, for 200 tokens.
 */
class GenerationTest {
  private static final String LARGE = System.getProperty("jfuser.onnx.decoder");
  private static final Path MODEL =
      Path.of(
          LARGE != null
              ? LARGE
              : "src/test/resources/dev/jfuser/onnx/cases/llama-cache-torchscript/model.onnx");
  private static final int TOKENS = LARGE != null ? 200 : 24;
  private static final long[] PROMPT = {1, 17, 42, 9, 30};

  static Fusion step(Fusion decoder, UnaryOperator<Value> choose) {
    return Fusion.define(
        f -> {
          decoder.inputs().forEach((name, input) -> f.input(name, input.type(), input.shape()));
          List<Value> results = f.call(decoder, f.inputs().values().toArray(Value[]::new));
          f.output("token", choose.apply(results.getFirst().select(1, -1)).unsqueeze(1));
          for (int i = 1; i < results.size(); i++) {
            f.output(decoder.outputNames().get(i), results.get(i));
          }
        });
  }

  static long[] generate(Fusion decoder, CompiledFusion step, long[] prompt, int count, long seed) {
    int limit = prompt.length + count;
    Tensor text = Tensor.of(Arrays.copyOf(prompt, limit), 1, limit);
    Tensor mask = Tensor.empty(DataType.I64, 1, limit).fill(1);
    Tensor positions = Tensor.of(LongStream.range(0, limit).toArray(), 1, limit);
    List<Tensor> caches = new ArrayList<>();
    for (Value past : decoder.inputs().values().stream().skip(3).toList()) {
      long heads = past.size(1).fixed().orElseThrow();
      caches.add(Tensor.empty(past.type(), 1, heads, limit, past.size(3).fixed().orElseThrow()));
    }
    for (int from = 0, to = prompt.length; to < limit; from = to++) {
      List<Tensor> inputs = new ArrayList<>();
      List<Tensor> outputs = new ArrayList<>();
      inputs.add(text.slice(1, from, to));
      inputs.add(mask.slice(1, 0, to));
      inputs.add(positions.slice(1, from, to));
      outputs.add(text.slice(1, to, to + 1));
      for (Tensor cache : caches) {
        inputs.add(cache.slice(2, 0, from));
        outputs.add(cache.slice(2, 0, to));
      }
      step.callInto(
          new RandomState(seed, to), inputs.toArray(Tensor[]::new), outputs.toArray(Tensor[]::new));
    }
    long[] tokens = text.toLongArray();
    Stream.concat(Stream.of(text, mask, positions), caches.stream()).forEach(Tensor::close);
    return tokens;
  }

  @Test
  void greedyDecodingGivesOnnxRuntimesTokensWithNoLateCompileAndNoCopy() throws Exception {
    try (Fusion decoder = Onnx.load(MODEL);
        Fusion greedy = step(decoder, logits -> logits.argmax(-1));
        FusionRuntime runtime = FusionRuntime.from("cacheDir=none")) {
      CompiledFusion step = runtime.compile(greedy);
      generate(decoder, step, PROMPT, 2, 0);
      long kernels = runtime.statistics().kernelsCompiled();
      assertThat(generate(decoder, step, PROMPT, TOKENS, 0)).isEqualTo(inOnnxRuntime(decoder));
      assertThat(runtime.statistics().kernelsCompiled()).as("kernels").isEqualTo(kernels);
      assertThat(runtime.statistics().copiedOutputs()).as("copied outputs").isZero();

      try (Fusion sampling =
          step(decoder, logits -> logits.div(0.8).keepTopK(40).keepTopP(0.95).sample())) {
        CompiledFusion sampler = runtime.compile(sampling);
        assertThat(generate(decoder, sampler, PROMPT, 12, 1))
            .isEqualTo(generate(decoder, sampler, PROMPT, 12, 1))
            .isNotEqualTo(generate(decoder, sampler, PROMPT, 12, 2));
      }
    }
  }

  private static long[] inOnnxRuntime(Fusion decoder) throws Exception {
    long[] text = Arrays.copyOf(PROMPT, PROMPT.length + TOKENS);
    List<Tensor> past =
        decoder.inputs().values().stream()
            .skip(3)
            .map(
                x ->
                    Tensor.empty(
                        x.type(),
                        1,
                        x.size(1).fixed().orElseThrow(),
                        0,
                        x.size(3).fixed().orElseThrow()))
            .toList();
    try (Peer peer = new Peer(Files.readAllBytes(MODEL))) {
      for (int from = 0, to = PROMPT.length; to < text.length; from = to++) {
        List<Tensor> inputs = new ArrayList<>();
        inputs.add(Tensor.of(Arrays.copyOfRange(text, from, to), 1, to - from));
        inputs.add(Tensor.empty(DataType.I64, 1, to).fill(1));
        inputs.add(Tensor.of(LongStream.range(from, to).toArray(), 1, to - from));
        inputs.addAll(past);
        List<Tensor> outputs = peer.run(inputs);
        inputs.forEach(Tensor::close);
        past = outputs.subList(1, outputs.size());
        Tensor all = outputs.getFirst();
        float[] logits = all.slice(1, all.size(1) - 1, all.size(1)).toFloatArray();
        text[to] =
            IntStream.range(0, logits.length)
                .reduce((a, b) -> logits[b] > logits[a] ? b : a)
                .orElseThrow();
      }
    }
    return text;
  }

  @Test
  void theManualShowsThisCode() throws IOException {
    String source = Files.readString(Path.of("src/test/java/dev/jfuser/onnx/GenerationTest.java"));
    String[] parts = Files.readString(Path.of("../docs/generation.md")).split("```(java)?", -1);
    assertThat(parts).hasSize(5);
    assertThat(source).containsIgnoringWhitespaces(parts[1], parts[3]);
  }
}
