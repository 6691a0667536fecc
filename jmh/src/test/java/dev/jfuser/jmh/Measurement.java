package dev.jfuser.jmh;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.profile.GCProfiler;
import org.openjdk.jmh.results.IterationResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.ChainedOptionsBuilder;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.TimeValue;
import org.openjdk.jmh.runner.options.VerboseMode;

/**
 * One entrant's cost for each call.
 *
 * @param times in seconds, one for each round of turns
 * @param bytes the median of its heap allocation
 */
record Measurement(Row.Entrant entrant, List<Double> times, double bytes) {
  /**
   * How a row is run.
   *
   * @param warmUps the rounds before those that count
   */
  private record Pace(int warmUps, int rounds, int runInMillis, int iterationMillis) {
    /** ONNX Runtime's threads spin for up to 80 ms, and Java code needs time for the JIT. */
    static Pace of(Row row) {
      return switch (row.group()) {
        case CallRows.GROUP -> new Pace(row.callers() > Row.THREADS ? 20 : 5, 9, 0, 300);
        case CompilerRows.GROUP -> new Pace(2, 3, 0, 300);
        case ModelRows.MODELS -> new Pace(2, 9, 100, 150);
        default -> new Pace(1, 7, 100, 40);
      };
    }
  }

  double seconds() {
    return median(times.stream());
  }

  /** Returns half the distance between the times' quartiles, as a share of their median. */
  double spread() {
    List<Double> sorted = times.stream().sorted().toList();
    return (sorted.get(sorted.size() * 3 / 4) - sorted.get(sorted.size() / 4)) / 2 / seconds();
  }

  /** Returns this time over another's. Turns of one round are compared, so drift cancels. */
  double over(Measurement other) {
    return median(
        IntStream.range(0, times.size()).mapToObj(i -> times.get(i) / other.times.get(i)));
  }

  /** Measures a row's entrants, in their order. */
  static List<Measurement> of(Row row, int rowIndex) throws RunnerException, IOException {
    List<IterationResult> turns = run(row, rowIndex);
    int count = row.entrants().size();
    List<Measurement> all = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      IntStream own = IntStream.iterate(i, turn -> turn < turns.size(), turn -> turn + count);
      all.add(of(row.entrants().get(i), own.mapToObj(turns::get).toList()));
    }
    return all;
  }

  private static Measurement of(Row.Entrant entrant, List<IterationResult> results) {
    return new Measurement(
        entrant,
        results.stream().map(result -> 1 / result.getPrimaryResult().getScore()).toList(),
        median(
            results.stream()
                .map(result -> result.getSecondaryResults().get("gc.alloc.rate.norm"))
                .map(bytes -> bytes == null ? 0 : bytes.getScore())));
  }

  private static List<IterationResult> run(Row row, int rowIndex)
      throws RunnerException, IOException {
    Pace pace = Pace.of(row);
    TimeValue iteration = TimeValue.milliseconds(pace.iterationMillis);
    ChainedOptionsBuilder options =
        new OptionsBuilder()
            .include(RowBenchmark.class.getName())
            .param("row", Integer.toString(rowIndex))
            .param("runInMillis", Integer.toString(pace.runInMillis))
            .mode(Mode.Throughput)
            .timeUnit(TimeUnit.SECONDS)
            .threads(row.callers())
            .forks(1)
            .warmupIterations(row.entrants().size() * pace.warmUps)
            .warmupTime(iteration)
            .measurementIterations(row.entrants().size() * pace.rounds)
            .measurementTime(iteration)
            .addProfiler(GCProfiler.class)
            .shouldFailOnError(true)
            .verbosity(VerboseMode.SILENT);
    if (row.entrants().stream().anyMatch(entrant -> entrant.name().equals(Row.LIBTORCH))) {
      options.jvm(javaWith(Libtorch.ENVIRONMENT).toString());
    }
    return List.copyOf(
        new Runner(options.build()).runSingle().getAggregatedResult().getIterationResults());
  }

  static double median(Stream<Double> values) {
    List<Double> sorted = values.sorted().toList();
    return sorted.get(sorted.size() / 2);
  }

  /** Returns a script that starts this JVM's java with more in its environment. */
  private static Path javaWith(String environment) throws IOException {
    Path script =
        Files.createTempFile(
            "jfuser-java",
            ".sh",
            PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    script.toFile().deleteOnExit();
    String java =
        Path.of(System.getProperty("java.home"), "bin", "java").toString().replace("'", "'\\''");
    return Files.writeString(
        script, "#!/bin/sh\n%s exec '%s' \"$@\"\n".formatted(environment, java));
  }
}
