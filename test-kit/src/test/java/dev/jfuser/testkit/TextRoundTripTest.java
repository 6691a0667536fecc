package dev.jfuser.testkit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.FusionFormatException;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Dense;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Properties of the text form over random graphs. */
class TextRoundTripTest {
  private static final int GRAPHS = Integer.getInteger("jfuser.graphs", 500);
  private static final List<String> FRAGMENTS =
      List.of(
          "(",
          ")",
          "[",
          "]",
          ",",
          "-",
          "\"",
          "\\",
          "\n",
          "|",
          "#",
          "=",
          ":",
          "*",
          "/",
          "0",
          "-1",
          "17",
          "1e999",
          "9223372036854775807",
          "-9223372036854775808",
          "2147483647",
          "none",
          "nan",
          "n0",
          "in0",
          "T1",
          "f16",
          "bool",
          "base64",
          "keep(0)",
          "[]",
          "[1, 0]",
          "shape(in0)",
          "\u0000",
          "\uD800",
          "é");

  @Test
  void printedGraphsParseBackExactly() {
    for (long seed = 0; seed < GRAPHS; seed++) {
      try (Example example = example(seed, 12, 200);
          Fusion parsed = Fusion.parse(example.fusion().print())) {
        assertThat(parsed.print()).as(example.name()).isEqualTo(example.fusion().print());
        assertThat(structure(Internals.graph(parsed)))
            .as(example.name())
            .isEqualTo(structure(Internals.graph(example.fusion())));
      }
    }
  }

  private static Example example(long seed, int mostOps, int mostElements) {
    return seed % 3 == 0
        ? RandomGraphs.generate(Motif.of(seed), seed, mostOps / 2, mostElements)
        : RandomGraphs.generate(seed, mostOps, mostElements);
  }

  private static Object structure(Op op) {
    if (op instanceof Op.Nested nested) {
      List<List<Object>> bodies =
          nested.bodies().stream().map(body -> structure(body.graph())).toList();
      return List.of(nested.decidingSize(), nested.sizes(), nested.resultCount(), bodies);
    }
    return op instanceof Op.Constant(Tensor tensor) ? elements(Dense.of(tensor)) : op;
  }

  private static List<Object> structure(Graph graph) {
    List<Object> parts = new ArrayList<>();
    for (Node node : graph.nodes()) {
      parts.add(structure(node.op()));
      parts.add(List.of(node.describe(), node.operands().stream().map(Node::position).toList()));
    }
    graph.outputs().forEach(output -> parts.add(List.of(output.name(), output.node().position())));
    parts.add(
        graph.requirements().stream()
            .map(each -> List.of(each.kind(), each.left(), each.right()))
            .collect(Collectors.toSet()));
    return parts;
  }

  private static List<Literal> elements(Dense dense) {
    return IntStream.range(0, dense.length()).mapToObj(dense::get).toList();
  }

  @Test
  void mutatedTextIsReadOrRefusedWithItsPlace() {
    int refused = 0;
    for (long seed = 0; seed < GRAPHS / 2; seed++) {
      SplittableRandom random = new SplittableRandom(seed);
      try (Example example = example(seed, 4, 60)) {
        String text = example.fusion().print();
        for (int mutant = 0; mutant < 16; mutant++) {
          refused += isRefused(mutate(text, random)) ? 1 : 0;
        }
      }
    }
    assertThat(refused).isBetween(GRAPHS * 4, GRAPHS * 8 - 1);
  }

  @Test
  void everyOpTakesOrRefusesAnyArguments() {
    List<String> arguments =
        List.of(
            "x",
            "x",
            "x",
            "i",
            "b",
            "s",
            "v",
            "none",
            "0",
            "1",
            "-1",
            "2",
            "0.5",
            "nan",
            "n",
            "f32",
            "i8",
            "[0]",
            "[]",
            "[n, 4]",
            "keep(1)",
            "9223372036854775807",
            "-9223372036854775808",
            "-2147483648");
    String inputs =
        "fusion 1\n"
            + "input x: f32[n, 4]\n"
            + "input i: i32[n, 4]\n"
            + "input b: bool[4]\n"
            + "input s: f16\n"
            + "input v: f64[4]\n";
    SplittableRandom random = new SplittableRandom(1);
    int accepted = 0;
    for (java.lang.reflect.Method method : Value.class.getMethods()) {
      String name = method.getName().replaceAll("([A-Z])", "_$1").toLowerCase(Locale.ROOT);
      for (int attempt = 0; attempt < GRAPHS / 20; attempt++) {
        String rest =
            random
                .ints(method.getParameterCount(), 0, arguments.size())
                .mapToObj(i -> ", " + arguments.get(i))
                .collect(Collectors.joining());
        accepted +=
            isRefused(inputs + "y = " + name + "(" + arguments.get(random.nextInt(7)) + rest + ")")
                ? 0
                : 1;
      }
    }
    assertThat(accepted).isGreaterThan(GRAPHS);
  }

  private static String mutate(String text, SplittableRandom random) {
    List<String> pieces = new ArrayList<>(List.of(text.splitWithDelimiters("\\W", -1)));
    pieces.removeIf(String::isEmpty);
    for (int edits = random.nextInt(1, 3); edits > 0 && !pieces.isEmpty(); edits--) {
      int at = random.nextInt(pieces.size());
      switch (random.nextInt(8)) {
        case 0 -> pieces.remove(at);
        case 1 -> pieces.subList(at, pieces.size()).clear();
        case 2, 3 -> pieces.set(at, pieces.get(random.nextInt(pieces.size())));
        case 4 -> pieces.add(at, FRAGMENTS.get(random.nextInt(FRAGMENTS.size())));
        default -> pieces.set(at, FRAGMENTS.get(random.nextInt(FRAGMENTS.size())));
      }
    }
    return String.join("", pieces);
  }

  /** Whatever is accepted must itself print and parse back. */
  private static boolean isRefused(String text) {
    String printed;
    try (Fusion fusion = Fusion.parse(text)) {
      printed = fusion.print();
    } catch (FusionFormatException e) {
      assertThat(e.line()).as(text).isBetween(1, (int) text.lines().count() + 1);
      assertThat(e.column()).isPositive();
      return true;
    } catch (RuntimeException e) {
      throw new AssertionError(text, e);
    }
    try (Fusion again = Fusion.parse(printed)) {
      assertThat(again.print()).isEqualTo(printed);
    } catch (FusionFormatException e) {
      throw new AssertionError(printed, e);
    }
    return false;
  }
}
