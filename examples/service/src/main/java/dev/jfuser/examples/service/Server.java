package dev.jfuser.examples.service;

import static java.net.HttpURLConnection.HTTP_BAD_METHOD;
import static java.net.HttpURLConnection.HTTP_INTERNAL_ERROR;
import static java.net.HttpURLConnection.HTTP_NOT_FOUND;
import static java.net.HttpURLConnection.HTTP_OK;
import static java.net.HttpURLConnection.HTTP_UNAVAILABLE;

import com.google.gson.Gson;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import dev.jfuser.embeddings.TextEmbedder;
import io.micrometer.core.instrument.Timer;
import io.micrometer.core.instrument.binder.MeterBinder;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import java.io.IOException;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;

/** The routes {@code POST /embed} and {@code GET /metrics}, with a virtual thread a request. */
final class Server implements AutoCloseable {
  static final int MAXIMUM_RUNNING = 256;

  private static final String LOOPBACK = "127.0.0.1";
  private static final int BACKLOG = 1024;
  private static final int GRACE_SECONDS = 30;
  private static final Gson GSON = new Gson();
  private static final System.Logger LOG = System.getLogger(Server.class.getName());

  static {
    // The JDK's server takes these only as system properties. The times are in seconds.
    Map.of("nodelay", "true", "maxReqTime", "30", "maxRspTime", "120", "maxIdleConnections", "1024")
        .forEach(
            (key, value) -> System.getProperties().putIfAbsent("sun.net.httpserver." + key, value));
  }

  /** Gives each text's embedding. */
  interface Embedder {
    List<float[]> embed(List<String> texts);

    static Embedder of(TextEmbedder model) {
      return texts -> model.embedAll(texts).vectors();
    }
  }

  private record Reply(int status, String contentType, String body) {
    static Reply json(int status, String key, Object value) {
      return new Reply(status, "application/json", GSON.toJson(Map.of(key, value)) + "\n");
    }
  }

  private final Embedder embedder;
  private final HttpServer http;
  private final ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor();
  private final Semaphore running = new Semaphore(MAXIMUM_RUNNING);
  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);

  // Each exchange holds the read lock, so the write lock waits for them all. HttpServer.stop has a
  // wait of its own, but that can last the whole grace period with nothing running.
  private final ReadWriteLock exchanges = new ReentrantReadWriteLock();
  private volatile boolean closing;

  /** Starts to listen. Port 0 takes any free one. */
  Server(int port, Embedder embedder, MeterBinder... binders) throws IOException {
    this.embedder = embedder;
    for (MeterBinder binder : binders) {
      binder.bindTo(meters);
    }
    try {
      http = HttpServer.create(new InetSocketAddress(LOOPBACK, port), BACKLOG);
    } catch (BindException e) {
      throw new IOException("cannot listen on port " + port + ": " + e.getMessage(), e);
    }
    http.createContext("/", this::handle);
    http.setExecutor(threads);
    http.start();
  }

  URI address() {
    InetSocketAddress bound = http.getAddress();
    return URI.create("http://" + bound.getAddress().getHostAddress() + ":" + bound.getPort());
  }

  /** Turns new requests away, answers those that have begun, and stops listening. */
  @Override
  public void close() {
    closing = true;
    try {
      if (exchanges.writeLock().tryLock(GRACE_SECONDS, TimeUnit.SECONDS)) {
        exchanges.writeLock().unlock();
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
    http.stop(0);
    threads.close();
    meters.close();
  }

  private void handle(HttpExchange exchange) throws IOException {
    boolean locked = exchanges.readLock().tryLock();
    try (exchange) {
      Timer.Sample clock = Timer.start(meters);
      Reply reply =
          locked && !closing
              ? answer(exchange)
              : Reply.json(HTTP_UNAVAILABLE, "error", "the service is stopping");
      clock.stop(meters.timer("http.requests", "status", Integer.toString(reply.status())));

      byte[] body = reply.body().getBytes(StandardCharsets.UTF_8);
      exchange.getResponseHeaders().set("Content-Type", reply.contentType());
      if (exchange.getRequestMethod().equals("HEAD")) {
        exchange.sendResponseHeaders(reply.status(), -1);
      } else {
        exchange.sendResponseHeaders(reply.status(), body.length);
        exchange.getResponseBody().write(body);
      }
    } finally {
      if (locked) {
        exchanges.readLock().unlock();
      }
    }
  }

  private Reply answer(HttpExchange exchange) throws IOException {
    try {
      return switch (exchange.getRequestURI().getPath()) {
        case "/embed" -> embed(exchange);
        case "/metrics" -> metrics(exchange);
        default -> throw new Refusal(HTTP_NOT_FOUND, "the routes are /embed and /metrics");
      };
    } catch (Refusal refusal) {
      return Reply.json(refusal.status(), "error", refusal.getMessage());
    } catch (RuntimeException e) {
      LOG.log(System.Logger.Level.ERROR, "a request failed", e);
      return Reply.json(HTTP_INTERNAL_ERROR, "error", "the request failed; the log says why");
    }
  }

  private Reply embed(HttpExchange exchange) throws IOException, Refusal {
    requireMethod(exchange, "POST");
    List<String> texts = Requests.texts(exchange.getRequestBody());
    if (!running.tryAcquire()) {
      throw new Refusal(HTTP_UNAVAILABLE, MAXIMUM_RUNNING + " requests are running; try again");
    }
    try {
      return Reply.json(HTTP_OK, "embeddings", embedder.embed(texts));
    } finally {
      running.release();
    }
  }

  private Reply metrics(HttpExchange exchange) throws Refusal {
    requireMethod(exchange, "GET");
    return new Reply(HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", meters.scrape());
  }

  private static void requireMethod(HttpExchange exchange, String method) throws Refusal {
    if (!exchange.getRequestMethod().equals(method)) {
      exchange.getResponseHeaders().set("Allow", method);
      throw new Refusal(HTTP_BAD_METHOD, "this route takes " + method);
    }
  }
}
