package dev.jfuser.examples.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.launch.FusionMetrics;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import java.io.BufferedReader;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** The service with the real model. */
@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ServiceTest {
  @TempDir static Path kernels;

  private static Settings settings;
  private static FusionRuntime runtime;
  private static TextEmbedder embedder;
  private static Server server;
  private static Client client;

  @BeforeAll
  static void start() throws IOException {
    settings = Settings.builder().cacheDir(kernels).build();
    runtime = FusionRuntime.from(settings);
    embedder = MiniLm.F32.builder().runtime(runtime).build();
    embedder.warmUp();
    server = new Server(0, Server.Embedder.of(embedder), new FusionMetrics(runtime));
    client = new Client(server.address());
  }

  @AfterAll
  static void stop() {
    client.close();
    server.close();
    embedder.close();
    runtime.close();
  }

  @Test
  void similarSentencesAreCloserThanUnrelatedOnes() {
    List<float[]> pairs =
        client.embed(
            List.of(
                "A man is playing a guitar.",
                "Someone strums a musical instrument.",
                "The central bank raised interest rates.",
                "Borrowing costs went up after the monetary policy meeting, for the third time this"
                    + " year.",
                "How do I bake bread?",
                "Give me a recipe for a sourdough loaf."));

    for (int a = 0; a < pairs.size(); a++) {
      assertThat(dot(pairs.get(a), pairs.get(a))).isCloseTo(1, within(1e-5));
      double similar = dot(pairs.get(a), pairs.get(a ^ 1));
      for (int b = 0; b < pairs.size(); b++) {
        if (a / 2 != b / 2) {
          assertThat(dot(pairs.get(a), pairs.get(b)))
              .as("%s and %s", a, b)
              .isLessThan(similar - 0.2);
        }
      }
    }
  }

  @Test
  void concurrentRequestsOfManyLengthsAreJoinedAndAgreeWithOnnxRuntime() throws Exception {
    List<String> texts = new ArrayList<>(List.of("", "Grüße, 世界 😀", "word ".repeat(500)));
    // No two have one length, so only padding lets them join.
    IntStream.rangeClosed(7, 70).forEach(n -> texts.addAll(Sentences.random(n, 1, n, n)));
    Statistics before = runtime.statistics();

    var replies = texts.stream().map(text -> client.post(Client.body(List.of(text)))).toList();

    try (OrtEncoder peer = new OrtEncoder(MiniLm.F32, 1);
        JoiningEncoder joining = new JoiningEncoder(peer)) {
      PeerEmbedder reference = PeerEmbedder.of(MiniLm.F32, joining);
      for (int i = 0; i < texts.size(); i++) {
        assertThat(Client.embeddings(replies.get(i).join()).getFirst())
            .as(texts.get(i))
            .containsExactly(reference.embed(List.of(texts.get(i))).getFirst(), within(1e-5f));
      }
    }
    Statistics after = runtime.statistics();
    assertThat(after.batches()).isGreaterThan(before.batches());
    assertThat(after.kernelMisses())
        .as("kernels that the warm-up missed")
        .isEqualTo(before.kernelMisses());
  }

  @Test
  void theLargestRequestKeepsItsOrder() {
    List<String> texts = Sentences.random(2, Requests.MAXIMUM_TEXTS, 1, 20);

    List<float[]> together = client.embed(texts);

    assertThat(together).hasSameSizeAs(texts);
    for (int i = 0; i < texts.size(); i++) {
      assertThat(together.get(i))
          .containsExactly(client.embed(List.of(texts.get(i))).getFirst(), within(1e-5f));
    }
  }

  @Test
  void metricsCountRequestsAndKernels() throws Exception {
    client.embed(List.of("count me"));

    assertThat(Client.succeeded(client.get("/metrics")))
        .containsPattern("http_requests_seconds_count\\{status=\"200\"} [1-9]")
        .containsPattern("jfuser_kernels\\{device=\"cpu\"} [1-9]");
  }

  @Test
  void theJarStartsFromTheWarmedCacheAndStopsWhenTold() throws Exception {
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    Process process =
        new ProcessBuilder(java, "-jar", "target/service.jar", "--port=0", "--config=" + settings)
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    try (BufferedReader output = process.inputReader()) {
      assertThat(output.readLine()).matches("kernels: 0 compiled, [1-9]\\d* from disk");
      String listening = output.readLine();
      assertThat(listening).startsWith("listening on http://127.0.0.1:");
      try (Client other = new Client(URI.create(listening.substring("listening on ".length())))) {
        assertThat(other.embed(List.of("hello")).getFirst())
            .containsExactly(client.embed(List.of("hello")).getFirst());
      }

      process.toHandle().destroy();

      assertThat(output.readAllLines()).containsExactly("stopped");
    } finally {
      process.destroyForcibly().waitFor();
    }
  }

  private static double dot(float[] a, float[] b) {
    return IntStream.range(0, a.length).mapToDouble(i -> (double) a[i] * b[i]).sum();
  }
}
