package dev.jfuser.examples.service;

import dev.jfuser.embeddings.TextEmbedder;
import dev.jfuser.examples.embedding.MiniLm;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.FusionMetrics;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Statistics;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** Starts the service, and stops it cleanly when the process is told to end. */
@Command(name = "service", description = "Serves sentence embeddings on loopback.")
public final class Main implements Callable<Integer> {
  @Option(names = "--port", description = "The port, or 0 for any. The default is 8080.")
  private int port = 8080;

  @Option(names = "--config", paramLabel = "SPEC", description = "jfuser's settings.")
  private String config = "";

  @Option(names = "--int8", description = "Serves the model with int8 weights.")
  private boolean int8;

  @Option(names = "--warm", description = "Fills the disk cache and exits.")
  private boolean warm;

  @Option(names = "--help", usageHelp = true, description = "Prints this help.")
  private boolean help;

  private Main() {}

  /** Runs the command. */
  public static void main(String[] arguments) {
    System.exit(new CommandLine(new Main()).execute(arguments));
  }

  @Override
  public Integer call() throws InterruptedException {
    try (FusionRuntime runtime = FusionRuntime.from(config);
        TextEmbedder embedder =
            (int8 ? MiniLm.INT8 : MiniLm.F32).builder().runtime(runtime).build()) {
      embedder.warmUp();
      Statistics counts = runtime.statistics();
      System.out.println(
          "kernels: "
              + counts.kernelsCompiled()
              + " compiled, "
              + counts.diskHits()
              + " from disk");
      if (!warm) {
        serve(runtime, embedder);
      }
      return CommandLine.ExitCode.OK;
    } catch (IllegalArgumentException | IOException | FusionException e) {
      System.err.println("service: " + e.getMessage());
      return CommandLine.ExitCode.USAGE;
    }
  }

  private void serve(FusionRuntime runtime, TextEmbedder embedder)
      throws IOException, InterruptedException {
    Server server = new Server(port, Server.Embedder.of(embedder), new FusionMetrics(runtime));
    Runnable stop =
        () -> {
          server.close();
          embedder.close();
          runtime.close();
          System.out.println("stopped");
        };
    Runtime.getRuntime().addShutdownHook(new Thread(stop));
    System.out.println("listening on " + server.address());
    Thread.currentThread().join();
  }
}
