package dev.jfuser.onnx.internal;

import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.format.TooLargeException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Inlines a model's functions, and gives every value a name that no other has, so that later steps
 * need not know which graph a name belongs to. The main graph's names stay as they are.
 */
final class Resolver {
  /** How deep function calls, branches and loops may nest, all counted together. */
  static final int MAXIMUM_DEPTH = 32;

  /** How many nodes, operands and attributes the functions of one model may expand to. */
  static final int MAXIMUM_EXPANSION = 1_000_000;

  private static final int MAXIMUM_OPERANDS = 10_000;
  private static final int LONGEST_PREFIX = 200;

  /** An attribute of a call, with the place whose names it may use if it is a graph. */
  private record Argument(ModelFile.Attribute value, Place place) {}

  /**
   * A graph, or one call of a function.
   *
   * @param names the unique name for each that is defined here, or "" for an input left out
   * @param outer the place whose names are visible too
   * @param prefix the path of calls that led here, which is empty outside functions
   */
  private record Place(
      Map<String, String> names,
      @Nullable Place outer,
      Map<String, Argument> arguments,
      String prefix,
      long opset) {
    @Nullable String find(String name) {
      String unique = names.get(name);
      return unique != null || outer == null ? unique : outer.find(name);
    }
  }

  private final Map<String, ModelFile.LocalFunction> functions;
  private final Set<String> taken = new HashSet<>();
  private final Set<String> calling = new HashSet<>();
  private int depth;
  private long expansion;

  private Resolver(ModelFile model) {
    this.functions = model.functions();
  }

  /** Throws {@link IllegalArgumentException} for a name that is defined twice or never. */
  static ModelFile.Block resolve(ModelFile model) {
    Place top = new Place(Map.of(), null, Map.of(), "", model.opset());
    return new Resolver(model).block(model.graph(), top);
  }

  private ModelFile.Block block(ModelFile.Block block, Place outer) {
    Place place = new Place(new HashMap<>(), outer, outer.arguments, outer.prefix, outer.opset);
    charge(block.initializers().size() + block.inputs().size() + block.outputs().size());
    Set<String> constants = new HashSet<>();
    List<StoredTensor> initializers = new ArrayList<>();
    for (StoredTensor tensor : block.initializers()) {
      initializers.add(tensor.named(define(tensor.name(), place)));
      constants.add(tensor.name());
    }
    List<ModelFile.Port> inputs = new ArrayList<>();
    for (ModelFile.Port port : block.inputs()) {
      if (!constants.contains(port.name())) {
        inputs.add(port.named(define(port.name(), place)));
      }
    }
    List<ModelFile.Step> nodes = new ArrayList<>();
    addNodes(block.nodes(), place, nodes);
    List<ModelFile.Port> outputs = new ArrayList<>();
    for (ModelFile.Port port : block.outputs()) {
      outputs.add(port.named(output(port.name(), place)));
    }
    return new ModelFile.Block(inputs, outputs, initializers, nodes);
  }

  private static String output(String name, Place place) {
    String unique = place.find(name);
    if (unique == null || unique.isEmpty()) {
      throw new IllegalArgumentException("nothing makes the output '" + name + "'");
    }
    return unique;
  }

  /** Nodes may come in any order, so all their outputs are named first. */
  private void addNodes(List<ModelFile.Step> nodes, Place place, List<ModelFile.Step> resolved) {
    if (depth++ > MAXIMUM_DEPTH) {
      throw new TooLargeException(
          "functions, branches and loops are nested more than " + MAXIMUM_DEPTH + " deep");
    }
    for (ModelFile.Step node : nodes) {
      if (Math.max(node.inputs().size(), node.outputs().size()) > MAXIMUM_OPERANDS) {
        throw new IllegalArgumentException(
            node.describe() + " has more than " + MAXIMUM_OPERANDS + " inputs or outputs");
      }
      charge(1 + node.inputs().size() + node.outputs().size() + node.attributes().size());
      for (String name : node.outputs()) {
        if (!name.isEmpty()) {
          define(name, place);
        }
      }
    }
    for (ModelFile.Step node : nodes) {
      ModelFile.Step renamed = renamed(node, place);
      ModelFile.LocalFunction function = functions.get(node.operator());
      if (function == null) {
        resolved.add(node.attributes().isEmpty() ? renamed : renamed.with(attributes(node, place)));
      } else {
        inline(function, renamed, place, resolved);
      }
    }
    depth--;
  }

  private static ModelFile.Step renamed(ModelFile.Step node, Place place) {
    String name =
        node.name().isEmpty() || place.prefix.isEmpty() ? node.name() : inside(place, node.name());
    return new ModelFile.Step(
        name,
        node.operator(),
        unique(node.inputs(), node, place),
        unique(node.outputs(), node, place),
        node.attributes(),
        place.opset);
  }

  private static List<String> unique(List<String> names, ModelFile.Step node, Place place) {
    List<String> result = new ArrayList<>(names.size());
    for (String name : names) {
      String unique = name.isEmpty() ? name : place.find(name);
      if (unique == null) {
        throw new IllegalArgumentException(
            node.describe() + " reads '" + name + "', which nothing makes");
      }
      result.add(unique);
    }
    return result;
  }

  private Map<String, ModelFile.Attribute> attributes(ModelFile.Step node, Place place) {
    Map<String, ModelFile.Attribute> attributes = new HashMap<>();
    for (Map.Entry<String, Argument> entry : arguments(node.attributes(), place).entrySet()) {
      Argument argument = entry.getValue();
      attributes.put(
          entry.getKey(),
          argument.value instanceof ModelFile.Block body
              ? block(body, argument.place)
              : argument.value);
    }
    return attributes;
  }

  /** A reference to an attribute that the call did not give leaves its own attribute out. */
  private static Map<String, Argument> arguments(
      Map<String, ModelFile.Attribute> attributes, Place place) {
    Map<String, Argument> arguments = new HashMap<>();
    for (Map.Entry<String, ModelFile.Attribute> entry : attributes.entrySet()) {
      Argument argument =
          entry.getValue() instanceof ModelFile.Reference(String name)
              ? place.arguments.get(name)
              : new Argument(entry.getValue(), place);
      if (argument != null) {
        arguments.put(entry.getKey(), argument);
      }
    }
    return arguments;
  }

  private void inline(
      ModelFile.LocalFunction function,
      ModelFile.Step call,
      Place caller,
      List<ModelFile.Step> resolved) {
    if (!calling.add(call.operator())) {
      throw new IllegalArgumentException("the function " + call.operator() + " calls itself");
    }
    if (call.inputs().size() > function.inputs().size()
        || call.outputs().size() > function.outputs().size()) {
      throw new IllegalArgumentException(
          call.describe() + " has more inputs or outputs than its function");
    }
    String path = call.name().isEmpty() ? caller.prefix + call.operator() : call.name();
    Place place =
        new Place(
            new HashMap<>(),
            null,
            new HashMap<>(),
            tail(path) + "/",
            function.opset() < 0 ? caller.opset : function.opset());
    charge(1 + function.inputs().size() + function.defaults().size());
    place.arguments.putAll(arguments(function.defaults(), place));
    place.arguments.putAll(arguments(call.attributes(), caller));
    for (int i = 0; i < function.inputs().size(); i++) {
      place.names.put(
          function.inputs().get(i), i < call.inputs().size() ? call.inputs().get(i) : "");
    }
    addNodes(function.nodes(), place, resolved);
    for (int i = 0; i < call.outputs().size(); i++) {
      if (!call.outputs().get(i).isEmpty()) {
        resolved.add(call.alias(output(function.outputs().get(i), place), call.outputs().get(i)));
      }
    }
    calling.remove(call.operator());
  }

  private String define(String name, Place place) {
    if (name.isEmpty()) {
      throw new IllegalArgumentException("an input or initializer has no name");
    }
    String wanted = place.prefix.isEmpty() ? name : inside(place, name);
    String unique = wanted;
    for (int suffix = taken.size(); !taken.add(unique); suffix++) {
      unique = tail(wanted) + "#" + suffix;
    }
    if (place.names.put(name, unique) != null) {
      throw new IllegalArgumentException("'" + name + "' is defined twice");
    }
    return unique;
  }

  private static String inside(Place place, String name) {
    return tail(place.prefix + tail(name));
  }

  /** Names that are made here are cut short, since a function repeats its own at every call. */
  private static String tail(String name) {
    return name.substring(Math.max(0, name.length() - LONGEST_PREFIX));
  }

  /** Outside functions the reader's own limit holds. */
  private void charge(int items) {
    expansion += calling.isEmpty() ? 0 : items;
    if (expansion > MAXIMUM_EXPANSION) {
      throw new TooLargeException(
          "its functions expand to more than "
              + MAXIMUM_EXPANSION
              + " nodes, operands and attributes");
    }
  }
}
