package dev.jfuser.examples.service;

import com.google.gson.Gson;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.net.http.HttpResponse.BodyHandlers;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** Calls one server. */
final class Client implements AutoCloseable {
  private static final Gson GSON = new Gson();

  private record Embeddings(List<float[]> embeddings) {}

  private final URI address;
  private final HttpClient http =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();

  Client(URI address) {
    this.address = address;
  }

  static byte[] body(List<String> texts) {
    return GSON.toJson(Map.of("texts", texts)).getBytes(StandardCharsets.UTF_8);
  }

  static List<float[]> embeddings(HttpResponse<String> response) {
    return GSON.fromJson(succeeded(response), Embeddings.class).embeddings();
  }

  static String succeeded(HttpResponse<String> response) {
    if (response.statusCode() != 200) {
      throw new IllegalStateException(response.statusCode() + " " + response.body());
    }
    return response.body();
  }

  List<float[]> embed(List<String> texts) {
    return embeddings(post(body(texts)).join());
  }

  CompletableFuture<HttpResponse<String>> post(byte[] body) {
    return http.sendAsync(embedding(body), BodyHandlers.ofString());
  }

  HttpResponse<String> get(String path) throws IOException, InterruptedException {
    return http.send(
        HttpRequest.newBuilder(address.resolve(path)).build(), BodyHandlers.ofString());
  }

  @Override
  public void close() {
    http.close();
  }

  private HttpRequest embedding(byte[] body) {
    return HttpRequest.newBuilder(address.resolve("/embed"))
        .POST(BodyPublishers.ofByteArray(body))
        .build();
  }
}
