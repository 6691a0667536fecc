package dev.jfuser.testkit;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.interpreter.Evaluation;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Compares results with the interpreter's, as strictly as the language allows.
 *
 * <p>Two things may differ between correct implementations: elementary functions, by 4 ulp, and the
 * order of accumulations. Interval arithmetic carries those two freedoms through the graph, element
 * by element. An element that neither has touched must have the interpreter's very bits, and any
 * other must lie in its interval. Past a discontinuity an interval may be unbounded.
 */
public final class Agreement {
  /** How many output elements were compared: in all, bit for bit, and with no bound at all. */
  public record Coverage(long elements, long exact, long unbounded) {
    public static final Coverage NONE = new Coverage(0, 0, 0);

    /** Returns the counts of both. */
    public Coverage plus(Coverage other) {
      return new Coverage(
          elements + other.elements, exact + other.exact, unbounded + other.unbounded);
    }
  }

  private Agreement() {}

  /** Runs the example. Whatever goes wrong, the {@link AssertionError} describes the example. */
  public static Coverage check(Example example, Runner runner) {
    List<Tensor> outputs;
    try {
      outputs = example.run(runner);
    } catch (RuntimeException | AssertionError | StackOverflowError e) {
      throw new AssertionError(e + "\nin " + example.describe(), e);
    }
    try {
      return check(example, outputs);
    } finally {
      outputs.forEach(Tensor::close);
    }
  }

  /** Checks outputs that were computed for the example. */
  public static Coverage check(Example example, List<Tensor> outputs) {
    Graph graph = Internals.graph(example.fusion());
    Propagation propagation = new Propagation();
    List<Bounds> expected =
        Evaluation.run(graph, example.inputs(), example.seed(), example.offset(), propagation);
    if (!propagation.isDecided()) {
      long elements = expected.stream().mapToLong(Bounds::length).sum();
      return new Coverage(elements, 0, elements);
    }
    if (outputs.size() != expected.size()) {
      throw failure(example, "expected " + expected.size() + " outputs, got " + outputs.size());
    }
    List<String> names = example.fusion().outputNames();
    Coverage coverage = Coverage.NONE;
    for (int i = 0; i < outputs.size(); i++) {
      coverage = coverage.plus(compare(example, names.get(i), expected.get(i), outputs.get(i)));
    }
    return coverage;
  }

  private static Coverage compare(Example example, String name, Bounds expected, Tensor output) {
    Dense value = expected.value();
    if (output.type() != value.type() || !Arrays.equals(output.shape(), value.shape())) {
      throw failure(
          example,
          "output '%s': expected %s%s, got %s"
              .formatted(name, value.type(), Arrays.toString(value.shape()), output));
    }
    Dense actual = Dense.of(output);
    long exact = 0;
    long unbounded = 0;
    for (int i = 0; i < actual.length(); i++) {
      if (!expected.allows(i, actual.get(i))) {
        long wrong =
            IntStream.range(i, actual.length())
                .filter(at -> !expected.allows(at, actual.get(at)))
                .count();
        throw failure(
            example,
            "output '%s' %s, element %d: expected %s, got %s (%d wrong)"
                .formatted(name, output, i, expected.describe(i), actual.get(i), wrong));
      }
      exact += expected.isExact(i) ? 1 : 0;
      unbounded += expected.isUnbounded(i) ? 1 : 0;
    }
    return new Coverage(actual.length(), exact, unbounded);
  }

  private static AssertionError failure(Example example, String problem) {
    return new AssertionError(problem + "\nin " + example.describe());
  }
}
