package dev.jfuser.examples.service;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.launch.Settings;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Measures the service on jfuser and on ONNX Runtime. It starts its own servers, and they take
 * turns, so that a change in the machine's speed reaches them all. Each client sends one sentence
 * at a time, and waits for its answer.
 */
@Command(name = "load", showDefaultValues = true)
public final class Load implements Callable<Integer> {
  private static final int TURNS = 3;
  private static final int MOST_SECONDS = 600;

  @Option(names = "--clients", split = ",", description = "The numbers of clients to try.")
  private List<Integer> clientCounts = List.of(1, 32);

  @Option(names = "--seconds", description = "The measured time of each row.")
  private int seconds = 6;

  @Option(names = "--warm-up", description = "The seconds of each row that are not measured.")
  private int warmUpSeconds = 8;

  @Option(names = "--config", paramLabel = "SPEC", description = "jfuser's settings.")
  private String config = "";

  @Option(names = "--int8", description = "Serves the model with int8 weights.")
  private boolean int8;

  @Option(names = "--help", usageHelp = true, description = "Prints this help.")
  private boolean help;

  private final List<byte[]> requests =
      Sentences.random(1, 1000, 4, 40).stream()
          .map(text -> Connection.request(Client.body(List.of(text))))
          .toList();

  private static final class Tally {
    final List<Long> latencies = new ArrayList<>();
    long nanos;

    double millisAt(double quantile) {
      Collections.sort(latencies);
      return latencies.get((int) Math.ceil(quantile * latencies.size()) - 1) / 1e6;
    }
  }

  private Load() {}

  /** Runs the command. */
  public static void main(String[] arguments) {
    System.exit(new CommandLine(new Load()).execute(arguments));
  }

  @Override
  public Integer call() throws Exception {
    if (Math.min(seconds, warmUpSeconds) < 1
        || Math.max(seconds, warmUpSeconds) > MOST_SECONDS
        || clientCounts.stream().anyMatch(count -> count < 1 || count > Server.MAXIMUM_RUNNING)) {
      System.err.printf(
          "load: --seconds and --warm-up take 1 to %s, and --clients 1 to %s%n",
          MOST_SECONDS, Server.MAXIMUM_RUNNING);
      return CommandLine.ExitCode.USAGE;
    }
    MiniLm model = int8 ? MiniLm.INT8 : MiniLm.F32;
    try (OrtEncoder peer = new OrtEncoder(model, Runtime.getRuntime().availableProcessors());
        OrtEncoder serial = new OrtEncoder(model, 1);
        JoiningEncoder joining = new JoiningEncoder(peer);
        TextEmbedder embedder = model.builder().settings(Settings.parse(config)).build();
        Server ours = new Server(0, Server.Embedder.of(embedder));
        Server batched = new Server(0, PeerEmbedder.of(model, joining));
        Server direct = new Server(0, PeerEmbedder.of(model, peer));
        Server single = new Server(0, PeerEmbedder.of(model, serial))) {
      embedder.warmUp();
      Map<String, Server> servers = new LinkedHashMap<>();
      servers.put("jfuser", ours);
      servers.put("ONNX Runtime, batched", batched);
      servers.put("ONNX Runtime, direct", direct);
      servers.put("ONNX Runtime, serial", single);
      System.out.printf(
          "%-22s %7s %10s %8s %8s%n", "service", "clients", "requests/s", "p50 ms", "p99 ms");
      for (int clients : clientCounts) {
        compare(servers, clients);
      }
    }
    return CommandLine.ExitCode.OK;
  }

  private void compare(Map<String, Server> servers, int clients) throws Exception {
    Map<String, Tally> tallies = new LinkedHashMap<>();
    // Code that runs once a request needs thousands of them before the JIT compilers fall quiet.
    for (Server server : servers.values()) {
      drive(server, clients, Duration.ofSeconds(warmUpSeconds), new Tally());
    }
    for (int turn = 0; turn < TURNS; turn++) {
      for (var server : servers.entrySet()) {
        Tally tally = tallies.computeIfAbsent(server.getKey(), _ -> new Tally());
        drive(server.getValue(), clients, Duration.ofSeconds(seconds).dividedBy(TURNS), tally);
      }
    }
    tallies.forEach(
        (name, tally) ->
            System.out.printf(
                Locale.ROOT,
                "%-22s %7d %10.0f %8.1f %8.1f%n",
                name,
                clients,
                tally.latencies.size() * 1e9 / tally.nanos,
                tally.millisAt(0.5),
                tally.millisAt(0.99)));
  }

  private void drive(Server server, int clients, Duration time, Tally tally) throws Exception {
    try (ExecutorService threads = Executors.newFixedThreadPool(clients)) {
      AtomicInteger next = new AtomicInteger();
      long start = System.nanoTime();
      long end = start + time.toNanos();
      Callable<List<Long>> loop =
          () -> {
            List<Long> latencies = new ArrayList<>();
            try (Connection connection = new Connection(server.address())) {
              do {
                long sent = System.nanoTime();
                connection.exchange(requests.get(next.getAndIncrement() % requests.size()));
                latencies.add(System.nanoTime() - sent);
              } while (System.nanoTime() - end < 0);
            }
            return latencies;
          };
      for (Future<List<Long>> latencies : threads.invokeAll(Collections.nCopies(clients, loop))) {
        tally.latencies.addAll(latencies.get());
      }
      tally.nanos += System.nanoTime() - start;
    }
  }
}
