package dev.jfuser.examples.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.examples.embedding.MiniLm;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Limits, errors and shutdown, with an embedder that the test can hold up or fail. */
@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ServerTest {
  private static final byte[] ONE_TEXT = Client.body(List.of("text"));

  private final Semaphore entered = new Semaphore(0);
  private volatile CompletableFuture<Void> gate = CompletableFuture.completedFuture(null);
  private Server server;
  private Client client;

  @BeforeEach
  void start() throws IOException {
    Server.Embedder gated =
        texts -> {
          entered.release();
          gate.join();
          return Collections.nCopies(texts.size(), new float[MiniLm.DIMENSIONS]);
        };
    server = new Server(0, gated);
    client = new Client(server.address());
  }

  @AfterEach
  void stop() {
    gate.complete(null);
    client.close();
    server.close();
  }

  @Test
  void theBodyHasALimit() {
    int room = Requests.MAXIMUM_BYTES - Client.body(List.of("")).length;

    assertThat(client.embed(List.of("a".repeat(room)))).hasSize(1);
    assertRefused(Client.body(List.of("a".repeat(room + 1))), 413, "over 65536 bytes");
  }

  @Test
  void theNumberOfTextsHasALimit() {
    assertThat(client.embed(List.of())).isEmpty();
    assertThat(client.embed(Collections.nCopies(Requests.MAXIMUM_TEXTS, "a"))).hasSize(64);
    assertRefused(
        Client.body(Collections.nCopies(Requests.MAXIMUM_TEXTS + 1, "a")), 413, "over 64 texts");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "hello",
        "{}",
        "[\"a\"]",
        "{\"text\": [\"a\"]}",
        "{\"texts\": \"a\"}",
        "{\"texts\": [1]}",
        "{\"texts\": [null]}",
        "{\"texts\": [\"half a pair: \\ud800\"]}",
        "{\"texts\": [\"a\"",
        "{\"texts\": [\"a\"]} {}",
        "{\"texts\": [], \"more\": 1}"
      })
  void aBodyOfAnotherFormIsRefused(String body) {
    assertRefused(body.getBytes(StandardCharsets.UTF_8), 400, "the body must be");
  }

  @Test
  void anotherEncodingIsRefused() {
    assertRefused("{\"texts\": [\"café\"]}".getBytes(StandardCharsets.ISO_8859_1), 400, "UTF-8");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "\uFEFF{\r\n\t\"texts\": [\"a\"]}\r\n",
        "{\"texts\": [\"\\ud83d\\ude00 \\u0000\"]}"
      })
  void unusualTextIsServed(String body) {
    assertThat(Client.embeddings(client.post(body.getBytes(StandardCharsets.UTF_8)).join()))
        .hasSize(1);
  }

  @Test
  void otherRoutesAndMethodsAreRefused() throws Exception {
    assertThat(client.get("/embedding").statusCode()).isEqualTo(404);
    assertThat(client.get("/embed").statusCode()).isEqualTo(405);
  }

  @Test
  void aFailureOfTheModelFailsOneRequest() {
    gate = CompletableFuture.failedFuture(new IllegalStateException("a fault that the test made"));
    assertRefused(ONE_TEXT, 500, "the request failed");

    gate = CompletableFuture.completedFuture(null);
    assertThat(client.embed(List.of("text"))).hasSize(1);
  }

  @Test
  void tooManyRequestsAreTurnedAway() throws InterruptedException {
    gate = new CompletableFuture<>();
    var held = Stream.generate(() -> client.post(ONE_TEXT)).limit(Server.MAXIMUM_RUNNING).toList();
    entered.acquire(Server.MAXIMUM_RUNNING);

    assertRefused(ONE_TEXT, 503, "try again");

    gate.complete(null);
    assertThat(held).allSatisfy(reply -> Client.succeeded(reply.join()));
    assertThat(client.embed(List.of("text"))).hasSize(1);
  }

  @Test
  void closingAnswersTheRequestsThatHaveBegun() throws Exception {
    gate = new CompletableFuture<>();
    var reply = client.post(ONE_TEXT);
    entered.acquire();

    Thread closing = Thread.ofPlatform().start(server::close);
    while (client.get("/metrics").statusCode() != 503) {
      Thread.sleep(10);
    }
    assertThat(closing.isAlive()).isTrue();
    gate.complete(null);

    assertThat(Client.embeddings(reply.join())).hasSize(1);
    closing.join();
    assertThatThrownBy(() -> client.get("/metrics")).isInstanceOf(IOException.class);
  }

  private void assertRefused(byte[] body, int status, String message) {
    HttpResponse<String> response = client.post(body).join();
    assertThat(response.statusCode()).isEqualTo(status);
    assertThat(response.body()).contains(message);
  }
}
