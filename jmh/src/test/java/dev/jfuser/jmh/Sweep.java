package dev.jfuser.jmh;

import static org.assertj.core.api.Assertions.assertThat;

import ai.onnxruntime.OrtException;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.onnx.Onnx;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/**
 * Times single operators and views at awkward shapes beside ONNX Runtime, to find slow paths. Both
 * run the same model, and must agree. The arguments are {@code --quick}, for a run of under a
 * minute, and a regular expression that picks rows.
 */
public final class Sweep {
  /** A row whose speed, as a multiple of the peer's, is below this is marked. */
  private static final double SLOW = 0.9;

  private static final long QUICK_NANOS = 40_000_000;
  private static final long WARM_UP_NANOS = 500_000_000;
  private static final long FULL_NANOS = 1_000_000_000;
  private static final long SHORTEST_SAMPLE_NANOS = 100_000;
  private static final double TOLERANCE = 2e-3;

  private Sweep() {}

  /** Prints a line for each row, and then how many are slow. */
  public static void main(String[] arguments) throws Exception {
    List<String> words = new ArrayList<>(List.of(arguments));
    long budget = words.remove("--quick") ? QUICK_NANOS : FULL_NANOS;
    List<SweepRows.Case> rows = matching(words);
    PrintStream out = System.out;
    out.printf("%-58s %10s %10s %6s%n", "Row", "jfuser µs", "peer µs", "speed");
    compare(SweepRows.all().getFirst(), WARM_UP_NANOS);
    int slow = 0;
    for (SweepRows.Case row : rows) {
      double[] times = compare(row, budget);
      double speed = times[1] / times[0];
      out.printf(
          "%-58s %10.1f %10.1f %6.2f%s%n",
          row.name(), times[0] / 1e3, times[1] / 1e3, speed, speed < SLOW ? "  slow" : "");
      slow += speed < SLOW ? 1 : 0;
    }
    out.printf("%d of %d rows are under %.1f times the peer's speed%n", slow, rows.size(), SLOW);
  }

  /** Returns the rows that a regular expression picks. It arrives cut at its spaces. */
  static List<SweepRows.Case> matching(List<String> words) {
    Pattern wanted = Pattern.compile(String.join(" ", words));
    return SweepRows.all().stream().filter(row -> wanted.matcher(row.name()).find()).toList();
  }

  /** Returns one of the sweep's rows as a row of the JMH suite. */
  static Row row(String group, String name) {
    SweepRows.Case row =
        SweepRows.all().stream().filter(each -> each.name().equals(name)).findFirst().orElseThrow();
    return Row.of(group, name, () -> ours(row.build()))
        .with(Row.ONNX_RUNTIME, () -> theirs(row.build()));
  }

  private static Work ours(SweepRows.Model model) {
    try (Fusion fusion = Onnx.load(model.bytes())) {
      return new Jfuser(fusion, fusion.inputNames().stream().map(model.inputs()::get).toList());
    }
  }

  private static Work theirs(SweepRows.Model model) throws OrtException {
    return new OnnxRuntime(model.bytes(), model.inputs());
  }

  /** Each side is closed before the other starts, since idle threads of both spin for a while. */
  private static double[] compare(SweepRows.Case row, long budget) throws Exception {
    SweepRows.Model model = row.build();
    double[] times = new double[2];
    float[] ours;
    try (Work work = ours(model)) {
      times[0] = shortest(work, budget);
      ours = work.results().getFirst();
    }
    try (Work work = theirs(model)) {
      times[1] = shortest(work, budget);
      assertAgree(row.name(), ours, work.results().getFirst());
    }
    model.inputs().values().forEach(Tensor::close);
    return times;
  }

  private static void assertAgree(String name, float[] ours, float[] theirs) {
    assertThat(ours.length).as(name).isEqualTo(theirs.length);
    double largest = 0;
    double error = 0;
    for (int i = 0; i < ours.length; i++) {
      if (Float.compare(ours[i], theirs[i]) != 0) {
        error = Math.max(error, Math.abs(ours[i] - theirs[i]));
      }
      largest = Float.isFinite(theirs[i]) ? Math.max(largest, Math.abs(theirs[i])) : largest;
    }
    assertThat(error).as(name).isLessThanOrEqualTo(TOLERANCE * largest);
  }

  /**
   * Returns the least time of one run, in nanoseconds, over samples that are long enough to time.
   */
  private static double shortest(Work work, long budget) throws Exception {
    double best = Double.POSITIVE_INFINITY;
    long end = System.nanoTime() + budget;
    long runs = 1;
    for (int samples = 0; samples < 3 || System.nanoTime() < end; samples++) {
      long start = System.nanoTime();
      for (long run = 0; run < runs; run++) {
        work.run();
      }
      long time = System.nanoTime() - start;
      best = Math.min(best, (double) time / runs);
      runs = time < SHORTEST_SAMPLE_NANOS ? 2 * runs : runs;
    }
    return best;
  }
}
