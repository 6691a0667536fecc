package dev.jfuser.testkit;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Every op of the API on every type that it takes, each against a reference that shares no code
 * with the composites, the interpreter or the compiler.
 */
public final class OpTable {
  private OpTable() {}

  /** Returns one check for each op, which runs all its types as outputs of one fusion. */
  public static List<Check> checks() {
    return Stream.of(
            ElementwiseRows.all(),
            StructuredRows.all(),
            SelectionRows.all(),
            SpatialRows.all(),
            ControlRows.all())
        .flatMap(List::stream)
        .map(row -> new Check(row.name(), runner -> run(row, runner)))
        .toList();
  }

  private static void run(Row row, Runner runner) {
    List<Row.Case> cases = row.types().stream().map(row.cases()).toList();
    List<Tensor> inputs = new ArrayList<>();
    Fusion fusion = Fusion.create();
    for (Row.Case each : cases) {
      List<Value> operands = new ArrayList<>();
      for (Dense operand : each.operands()) {
        operands.add(fusion.input("in" + inputs.size(), operand.type(), shape(operand)));
        inputs.add(operand.toTensor());
      }
      fusion.output("out" + fusion.outputNames().size(), each.op().apply(operands));
    }
    try (Example example = new Example(row.name(), fusion, inputs, 0, 0)) {
      List<Tensor> outputs = example.run(runner);
      List<String> problems = new ArrayList<>();
      for (int i = 0; i < cases.size(); i++) {
        String problem = problem(cases.get(i), outputs.get(i));
        if (problem != null) {
          problems.add(row.name() + " on " + row.types().get(i) + ": " + problem);
        }
        outputs.get(i).close();
      }
      if (!problems.isEmpty()) {
        throw new AssertionError(String.join("\n", problems) + "\nin " + example.describe());
      }
    }
  }

  /** Names each size but 1 after its value, so that ops see named sizes. */
  private static List<Object> shape(Dense operand) {
    return Arrays.stream(operand.shape())
        .<Object>mapToObj(size -> size == 1 ? size : "n" + size)
        .toList();
  }

  private static @Nullable String problem(Row.Case each, Tensor output) {
    Bounds expected = each.expected();
    if (output.type() != expected.type()
        || !Arrays.equals(output.shape(), expected.value().shape())) {
      return "expected "
          + expected.type()
          + Arrays.toString(expected.value().shape())
          + ", got "
          + output;
    }
    Dense actual = Dense.of(output);
    for (int i = 0; i < actual.length(); i++) {
      if (!expected.allows(i, actual.get(i))) {
        int at = i;
        List<Literal> operands =
            each.operands().stream()
                .filter(x -> x.length() == actual.length())
                .map(x -> x.get(at))
                .toList();
        return "element %d %s: expected %s, got %s"
            .formatted(i, operands, expected.describe(i), actual.get(i));
      }
    }
    return null;
  }
}
