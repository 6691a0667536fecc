package dev.jfuser.jmh;

import dev.jfuser.cpu.internal.machine.HostProcessor;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import org.assertj.core.api.SoftAssertions;
import org.openjdk.jmh.runner.RunnerException;

/**
 * Checks that each row's entrants agree, then times them. The property {@code jfuser.rows} chooses
 * rows by a regular expression; without it the docs are rewritten.
 */
final class Suite {
  private static final Path PAGE = Path.of("docs", "benchmarks.md");
  private static final String BEGIN = "<!-- jmh/run writes from here -->\n\n";
  private static final String END = "<!-- to here -->";

  private Suite() {}

  static void main() throws Exception {
    String filter = System.getProperty("jfuser.rows", "");
    List<String> words = List.of(filter.split(" ", -1));
    if (words.getFirst().equals("--sweep")) {
      Sweep.main(words.stream().skip(1).toArray(String[]::new));
      return;
    }
    Predicate<String> wanted = Pattern.compile(filter).asPredicate();
    List<Row> rows = Row.all();
    SoftAssertions checks = new SoftAssertions();
    List<Result> results = new ArrayList<>();
    for (Row row : rows) {
      if (wanted.test(row.name())) {
        try {
          row.check();
          results.add(new Result(row, Measurement.of(row, rows.indexOf(row))));
          System.out.println(Table.line(results.getLast()));
        } catch (AssertionError | RunnerException failure) {
          checks.fail(row.name() + " has no figure", failure);
        }
      }
    }
    String coldStart = wanted.test(ColdStart.NAME) ? ColdStart.measure() : "";
    String overload = wanted.test(Overload.NAME) ? Overload.measure() : "";
    System.out.print(coldStart + overload);
    if (filter.isEmpty()) {
      String page = Files.readString(PAGE);
      String table =
          "Measured on %s running %s code, with %d threads, on Java %s.\n\n%s%s\n"
              .formatted(
                  processor(),
                  HostProcessor.isa(),
                  Row.THREADS,
                  Runtime.version(),
                  Table.of(results),
                  coldStart + overload);
      Files.writeString(
          PAGE,
          page.substring(0, page.indexOf(BEGIN))
              + BEGIN
              + table
              + page.substring(page.indexOf(END)));
      Files.writeString(PAGE.resolveSibling("benchmarks.svg"), Chart.of(results));
    }
    checks.assertAll();
  }

  private static String processor() throws IOException {
    Path info = Path.of("/proc/cpuinfo");
    return (Files.exists(info) ? Files.readAllLines(info) : List.<String>of())
        .stream()
            .filter(line -> line.startsWith("model name"))
            .map(line -> line.substring(line.indexOf(':') + 1).strip())
            .findFirst()
            .orElse(System.getProperty("os.arch"));
  }
}
