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

/** Finds all that a model needs and we cannot run, so that one refusal can list it. */
final class Support {
  private static final int LONGEST_LIST = 300;
  private static final Set<String> TYPE_ATTRIBUTES = Set.of("to", "dtype");

  private final Set<String> operators = new TreeSet<>();
  private final Set<String> types = new TreeSet<>();

  private boolean unversioned;

  private Support() {}

  /** Throws {@link IllegalArgumentException} unless all the operators and types are supported. */
  static void check(Dataflow dataflow) {
    Support support = new Support();
    for (ModelFile.Port port : dataflow.graph().inputs()) {
      support.port(port);
    }
    for (ModelFile.Port port : dataflow.graph().outputs()) {
      support.port(port);
    }
    for (ModelFile.Block block : dataflow.blocks()) {
      for (StoredTensor tensor : block.initializers()) {
        support.constant(tensor);
      }
      for (ModelFile.Step node : block.nodes()) {
        support.node(node);
      }
    }
    List<String> problems = new ArrayList<>();
    list("operators", support.operators, problems);
    list("types", support.types, problems);
    if (problems.isEmpty() && support.unversioned) {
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
    long opset = node.opset();
    unversioned |= opset < 1 && !node.operator().contains(".");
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

      } else if (attribute instanceof ModelFile.Int(long code)
          && TYPE_ATTRIBUTES.contains(entry.getKey())) {
        type(new ElementType(code));
      } else if (entry.getKey().startsWith("value_string")) {
        types.add("string");
      }
    }
  }
}
