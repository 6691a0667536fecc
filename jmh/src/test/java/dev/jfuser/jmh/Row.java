package dev.jfuser.jmh;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.concurrent.Callable;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * One line of the table: jfuser first, then what it is measured beside.
 *
 * @param tolerance how far a result may be from jfuser's, as a share of its largest element
 * @param byDirection whether the tolerance bounds 1 less the cosine instead
 */
record Row(
    String group, String name, double tolerance, boolean byDirection, List<Entrant> entrants) {
  static final String JFUSER = "jfuser";
  static final String ONNX_RUNTIME = "ONNX Runtime";
  static final String LIBTORCH = "libtorch";

  /** The tolerance of a row that names none. */
  static final double TOLERANCE = 1e-4;

  /** Every entrant gets this many threads to compute with. */
  static final int THREADS = Runtime.getRuntime().availableProcessors();

  /**
   * One implementation.
   *
   * @param callers how many threads call it at once; its time is then the interval between results
   * @param tolerance in place of the row's; NaN if it computes something else, as a limit does
   */
  record Entrant(String name, int callers, double tolerance, Callable<Work> setUp) {
    boolean isPeer() {
      return name.equals(ONNX_RUNTIME) || name.equals(LIBTORCH);
    }
  }

  Row(String group, String name, double tolerance, List<Entrant> entrants) {
    this(group, name, tolerance, false, entrants);
  }

  /** For a quantised model, where one rounding that falls the other way moves all later values. */
  static Row byDirection(String group, String name, Callable<Work> jfuser) {
    return new Row(group, name, 0.01, true, List.of()).with(JFUSER, jfuser);
  }

  static Row of(String group, String name, Callable<Work> jfuser) {
    return of(group, name, TOLERANCE, jfuser);
  }

  static Row of(String group, String name, double tolerance, Callable<Work> jfuser) {
    return new Row(group, name, tolerance, List.of()).with(JFUSER, jfuser);
  }

  /** Adds an entrant that must give jfuser's results. */
  Row with(String entrant, Callable<Work> setUp) {
    return with(new Entrant(entrant, 1, tolerance, setUp));
  }

  Row with(Entrant entrant) {
    return new Row(
        group,
        name,
        tolerance,
        byDirection,
        Stream.concat(entrants.stream(), Stream.of(entrant)).toList());
  }

  /** Adds an entrant that computes something else. */
  Row beside(String entrant, Callable<Work> setUp) {
    return with(new Entrant(entrant, 1, Double.NaN, setUp));
  }

  /** Returns the most callers that an entrant has. */
  int callers() {
    return entrants.stream().mapToInt(Entrant::callers).max().orElseThrow();
  }

  /** Returns all rows, in the table's order. */
  static List<Row> all() {
    return Stream.of(
            ModelRows.all(),
            ProductRows.all(),
            BlockRows.all(),
            OperatorRows.all(),
            List.of(Sweep.row("Selection", "TopK [32,200000] 10")),
            CallRows.all(),
            CompilerRows.all())
        .flatMap(List::stream)
        .toList();
  }

  /** Throws unless every entrant that should gives jfuser's results. */
  void check() throws Exception {
    List<float[]> expected = null;
    for (Entrant entrant : entrants) {
      if (Double.isNaN(entrant.tolerance)) {
        continue;
      }
      try (Work work = entrant.setUp.call()) {
        List<float[]> results = work.results();
        expected = expected == null ? results : expected;
        assertThat(results).as("%s on %s", entrant.name, name).hasSameSizeAs(expected);
        for (int i = 0; i < results.size(); i++) {
          assertThat(results.get(i).length).isEqualTo(expected.get(i).length);
          assertThat(
                  byDirection
                      ? angle(expected.get(i), results.get(i))
                      : distance(expected.get(i), results.get(i)))
              .as("result %d of %s on %s", i, entrant.name, name)
              .isLessThanOrEqualTo(entrant.tolerance);
        }
      }
    }
  }

  private static double angle(float[] expected, float[] actual) {
    return 1 - dot(expected, actual) / Math.sqrt(dot(expected, expected) * dot(actual, actual));
  }

  private static double dot(float[] a, float[] b) {
    return IntStream.range(0, a.length).mapToDouble(i -> (double) a[i] * b[i]).sum();
  }

  private static double distance(float[] expected, float[] actual) {
    double largest = Double.MIN_VALUE;
    double difference = 0;
    for (int i = 0; i < expected.length; i++) {
      largest = Math.max(largest, Math.abs(expected[i]));
      difference = Math.max(difference, Math.abs(expected[i] - actual[i]));
    }
    return difference / largest;
  }
}
