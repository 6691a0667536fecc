package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Overlap;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.memory.internal.Storage;
import java.util.Arrays;
import java.util.List;
import java.util.Map;

/** What a graph takes and gives, and the errors for arguments that do not suit it. Immutable. */
final class Signature {
  /** Inputs that suit the graph: their layouts, and the sizes that follow. */
  record Bound(Layout[] inputs, SizeBinding.Sizes sizes) {}

  final List<String> inputNames;
  final List<String> outputNames;

  private final List<Node> inputs;
  private final List<Node> outputs;
  private final SizeBinding binding;

  Signature(Graph graph) {
    this.inputs = graph.inputs();
    this.outputs = graph.outputs().stream().map(Graph.Output::node).toList();
    this.inputNames = inputs.stream().map(node -> ((Op.Input) node.op()).name()).toList();
    Specializer specializer = graph.specializer();
    this.outputNames =
        specializer != null
            ? List.copyOf(specializer.outputNames())
            : graph.outputs().stream().map(Graph.Output::name).toList();
    this.binding = SizeBinding.of(graph);
  }

  /** Returns the layouts of as many open tensors as there are outputs. */
  Layout[] outputLayouts(Tensor[] tensors) {
    return layouts("output", outputNames, tensors);
  }

  private static Layout[] layouts(String role, List<String> names, Tensor[] tensors) {
    if (tensors.length != names.size()) {
      throw new IllegalArgumentException(
          "expected %d %s%s %s, got %d"
              .formatted(names.size(), role, names.size() == 1 ? "" : "s", names, tensors.length));
    }
    Layout[] layouts = new Layout[tensors.length];
    for (int i = 0; i < layouts.length; i++) {
      if (tensors[i] == null) {
        throw new NullPointerException(describe(role, names.get(i), "the tensor is null"));
      }
      View view = Tensors.view(tensors[i]);
      if (view.isClosed()) {
        throw new IllegalStateException(describe(role, names.get(i), "the tensor is closed"));
      }
      if (!view.storage().isAccessible()) {
        boolean alive = requireNonNull(view.storage().lent()).scope().isAlive();
        String cause = alive ? "its arena is confined to another thread" : "its arena is closed";
        throw new IllegalStateException(describe(role, names.get(i), cause));
      }
      layouts[i] = view.layout();
    }
    return layouts;
  }

  static String describe(String role, String name, String problem) {
    return role + " '" + name + "': " + problem;
  }

  /** Checks the inputs and the graph's requirements. */
  Bound bind(Tensor[] tensors) {
    return bind(layouts("input", inputNames, tensors));
  }

  Bound bind(Layout[] layouts) {
    return new Bound(layouts, binding.bind(layouts));
  }

  /** Like {@link #bind(Tensor[])}, for dense inputs with these sizes. */
  Bound bind(Map<String, Long> given) {
    SizeBinding.Sizes sizes = binding.bind(given);
    return new Bound(dense(inputs, sizes), sizes);
  }

  /** Returns the layouts of dense outputs. */
  Layout[] denseOutputs(SizeBinding.Sizes sizes) {
    return dense(outputs, sizes);
  }

  private static Layout[] dense(List<Node> nodes, SizeBinding.Sizes sizes) {
    Layout[] layouts = new Layout[nodes.size()];
    for (int i = 0; i < layouts.length; i++) {
      layouts[i] = Layout.dense(nodes.get(i).type(), sizes.evaluate(nodes.get(i).shape()));
    }
    return layouts;
  }

  /** Throws unless the tensors can take the results. */
  void checkOutputs(Tensor[] tensors, SizeBinding.Sizes sizes) {
    Layout[] expected = denseOutputs(sizes);
    for (int i = 0; i < expected.length; i++) {
      View view = Tensors.view(tensors[i]);
      String problem = null;
      if (!expected[i].sameShape(view.layout())) {
        problem = "expected " + expected[i] + ", got " + view.layout();
      } else if (view.storage().isReadOnly()) {
        problem = "the tensor is read-only";
      } else if (Overlap.within(view.layout())) {
        problem = "strides " + Arrays.toString(view.layout().strides()) + " make it overlap itself";
      }
      for (int other = 0; other < i && problem == null; other++) {
        if (Overlap.between(view, Tensors.view(tensors[other]))) {
          problem = "it overlaps output '" + outputNames.get(other) + "'";
        }
      }
      if (problem != null) {
        throw new IllegalArgumentException(describe("output", outputNames.get(i), problem));
      }
    }
  }

  /** Throws if a tensor is on a device other than the space's. */
  void checkPlaces(MemorySpace space, Arguments arguments) {
    for (int i = 0; i < arguments.views.length; i++) {
      Storage storage = arguments.views[i].storage();
      if (storage.device() != null && !space.holds(storage)) {
        boolean input = i < inputNames.size();
        throw new IllegalArgumentException(
            describe(
                input ? "input" : "output",
                input ? inputNames.get(i) : outputNames.get(i - inputNames.size()),
                "the tensor is on the device of another runtime; copy() brings it to the host"));
      }
    }
  }

  /** Returns the inputs in their order. */
  Tensor[] inOrder(Map<String, Tensor> named) {
    for (String name : named.keySet()) {
      if (!inputNames.contains(name)) {
        throw Suggestions.unknown("input", name, inputNames);
      }
    }
    Tensor[] tensors = new Tensor[inputNames.size()];
    for (int i = 0; i < tensors.length; i++) {
      Tensor tensor = named.get(inputNames.get(i));
      if (tensor == null) {
        throw new IllegalArgumentException(describe("input", inputNames.get(i), "it is missing"));
      }
      tensors[i] = tensor;
    }
    return tensors;
  }
}
