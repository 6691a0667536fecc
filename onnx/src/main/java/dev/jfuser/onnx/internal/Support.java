package dev.jfuser.onnx.internal;

import dev.jfuser.onnx.internal.format.ElementType;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.operators.Operator;
import dev.jfuser.onnx.internal.operators.Operators;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;

/** Finds everything in a model that we cannot run, so that one refusal can list it all. */
public final class Support {
  private static final int LONGEST_LIST = 300;

  private final long opset;
  private final Set<String> operators = new TreeSet<>();
  private final Set<String> types = new TreeSet<>();

  private Support(long opset) {
    this.opset = opset;
  }

  /** Throws {@link IllegalArgumentException} unless all the operators and types are supported. */
  public static void check(ModelFile model) {
    Support support = new Support(model.opset());
    model.inputs().forEach(support::port);
    model.outputs().forEach(support::port);
    model.initializers().forEach(support::constant);
    model.nodes().forEach(support::node);

    List<String> problems = new ArrayList<>();
    list("operators", support.operators, problems);
    list("types", support.types, problems);
    if (problems.isEmpty() && model.opset() < 1) {
      problems.add("truncated or damaged: it names no version of the default operator set");
    }
    if (!problems.isEmpty()) {
      throw new IllegalArgumentException(String.join("; ", problems));
    }
  }

  private static void list(String what, Set<String> names, List<String> problems) {
    if (!names.isEmpty()) {
      int more = names.size() - LONGEST_LIST;
      problems.add(
          "unsupported "
              + what
              + ": "
              + names.stream().limit(LONGEST_LIST).collect(Collectors.joining(", "))
              + (more > 0 ? " and " + more + " more" : ""));
    }
  }

  private void port(ModelFile.Port port) {
    if (!port.kind().equals("tensor") && !port.kind().isEmpty()) {
      types.add(port.kind());
    } else if (port.type().code() != 0) {
      type(port.type());
    }
  }

  private void constant(StoredTensor tensor) {
    if (!tensor.type().isFourBit()) {
      type(tensor.type());
    }
  }

  private void type(ElementType type) {
    if (!type.isSupported()) {
      types.add(type.toString());
    }
  }

  private void node(ModelFile.Step node) {
    Operator operator = Operators.find(node.operator());
    if (operator == null) {
      operators.add(node.operator().isEmpty() ? "one with no name" : node.operator());
    } else if (opset > 0 && opset < operator.since()) {
      operators.add(
          "%s of opset %s (supported from %s)".formatted(node.operator(), opset, operator.since()));
    }
    for (Map.Entry<String, ModelFile.Attribute> entry : node.attributes().entrySet()) {
      ModelFile.Attribute attribute = entry.getValue();
      if (attribute instanceof ModelFile.Data(StoredTensor tensor)) {
        constant(tensor);
      } else if (attribute instanceof ModelFile.Subgraph(List<ModelFile.Step> nested)) {
        nested.forEach(this::node);
      } else if (attribute instanceof ModelFile.Int(long code) && entry.getKey().equals("to")) {
        type(new ElementType(code));
      } else if (entry.getKey().startsWith("value_string")) {
        types.add("string");
      }
    }
  }
}
