package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Requirement;
import java.io.BufferedWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.io.Writer;
import java.nio.channels.Channels;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Writes the text form: one primitive a line, so that reading it gives the same graph. */
public final class FusionPrinter {
  static final int VERSION = 1;

  private final Graph graph;
  private final Appendable out;
  private final String prefix;

  private FusionPrinter(Graph graph, Appendable out) {
    if (graph.specializer() != null) {
      throw new IllegalArgumentException(
          graph + " has no text form: the values of its inputs decide its shapes");
    }
    this.graph = graph;
    this.out = out;
    this.prefix = freePrefix(Internals.fusion(graph).inputNames());
  }

  public static String print(Graph graph) {
    StringBuilder text = new StringBuilder();
    try {
      new FusionPrinter(graph, text).print();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text.toString();
  }

  /** Replaces the file at once, or leaves it as it was. */
  public static void write(Graph graph, Path file) throws IOException {
    AtomicFiles.replace(
        file,
        channel -> {
          Writer writer = new BufferedWriter(Channels.newWriter(channel, StandardCharsets.UTF_8));
          new FusionPrinter(graph, writer).print();
          writer.flush();
        });
  }

  static String sign(Requirement.Kind kind) {
    return switch (kind) {
      case EQUAL -> "==";
      case AT_MOST -> "<=";
      case ONE_OR_EQUAL -> "expands_to";
    };
  }

  private void print() throws IOException {
    out.append("fusion " + VERSION + "\n");
    statements("");
  }

  private void statements(String indent) throws IOException {
    for (Node node : graph.nodes()) {
      out.append(indent);
      String declaration = name(node) + ": " + node.type() + PrimitiveSyntax.shape(node.shape());
      if (node.op() instanceof Op.Input) {
        out.append("input " + declaration);
      } else if (node.op() instanceof Op.Constant(Tensor tensor)) {
        ConstantSyntax.write(tensor, out.append(name(node) + " = "));
      } else {
        out.append(
            declaration
                + " = "
                + PrimitiveSyntax.write(node, node.operands().stream().map(this::name).toList()));
      }
      out.append('\n');
      if (node.op() instanceof Op.Nested nested) {
        for (Body body : nested.bodies()) {
          out.append(indent).append("body\n");
          new FusionPrinter(body.graph(), out).statements(indent + "  ");
          out.append(indent).append("end\n");
        }
      }
    }
    for (Requirement each : statedRequirements()) {
      out.append(indent)
          .append(
              "require %s %s %s, %s\n"
                  .formatted(
                      PrimitiveSyntax.size(each.left()),
                      sign(each.kind()),
                      PrimitiveSyntax.size(each.right()),
                      Names.quoted(each.description())));
    }
    for (Graph.Output output : graph.outputs()) {
      out.append(
          indent + "output " + Names.written(output.name()) + " = " + name(output.node()) + "\n");
    }
  }

  /** Returns the requirements that adding the nodes again would not bring back. */
  private List<Requirement> statedRequirements() {
    if (graph.requirements().isEmpty()) {
      return List.of();
    }
    try (Graph replay = new Graph()) {
      List<Node> clones = new ArrayList<>();
      for (Node node : graph.nodes()) {
        clones.add(
            replay.add(
                node.op(),
                node.operands().stream().map(operand -> clones.get(operand.position())).toList()));
      }
      int implied = replay.requirements().size();
      graph.requirements().forEach(replay::require);
      return replay.requirements().stream().skip(implied).toList();
    }
  }

  private String name(Node node) {
    return node.op() instanceof Op.Input input
        ? Names.written(input.name())
        : prefix + node.position();
  }

  /** Returns a prefix that, with a number after it, is the name of no input. */
  private static String freePrefix(List<String> inputs) {
    Set<String> taken =
        inputs.stream().map(name -> name.replaceFirst("[0-9]+$", "#")).collect(Collectors.toSet());
    return Stream.iterate("T", prefix -> prefix + "_")
        .filter(prefix -> !taken.contains(prefix + "#"))
        .findFirst()
        .orElseThrow();
  }
}
