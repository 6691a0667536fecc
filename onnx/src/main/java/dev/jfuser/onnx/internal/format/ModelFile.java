package dev.jfuser.onnx.internal.format;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What the importer needs of a model file. Tensors are described but not yet read.
 *
 * @param opset the version of the default operator set, or -1 if the file names none
 * @param functions the model's own operators, by the name that {@link Step#operator} gives them
 */
public record ModelFile(long opset, Block graph, Map<String, LocalFunction> functions) {
  /** The main graph, or the body of a branch or a loop, which may read the names around it. */
  public record Block(
      List<Port> inputs, List<Port> outputs, List<StoredTensor> initializers, List<Step> nodes)
      implements Attribute {}

  /**
   * An operator that the model defines.
   *
   * @param opset as the model's
   * @param defaults the values of the attributes that a call leaves out
   */
  public record LocalFunction(
      long opset,
      List<String> inputs,
      List<String> outputs,
      Map<String, Attribute> defaults,
      List<Step> nodes) {}

  /**
   * An input or output of the graph.
   *
   * @param kind "tensor", another kind such as "sequence", or "" if the file gives no type
   * @param shape null if the rank is not given
   */
  public record Port(String name, String kind, ElementType type, @Nullable List<Axis> shape) {
    /** Returns this port under another name. */
    public Port named(String other) {
      return new Port(other, kind, type, shape);
    }
  }

  /** An axis of a port: a size, or when that is negative a name, or when that is empty neither. */
  public record Axis(long size, String name) {}

  /**
   * A node: one use of an operator. An input or output that is left out has the empty name.
   *
   * @param operator the operator's name, after its domain and a dot unless that is the default one,
   *     and before a colon and its overload if it has one
   * @param opset the version of the default operator set, or -1 until the node's place tells
   */
  public record Step(
      String name,
      String operator,
      List<String> inputs,
      List<String> outputs,
      Map<String, Attribute> attributes,
      long opset) {
    /** Returns the graphs among the attributes. */
    public List<Block> blocks() {
      List<Block> blocks = new ArrayList<>(0);
      for (Attribute attribute : attributes.values()) {
        if (attribute instanceof Block block) {
          blocks.add(block);
        }
      }
      return blocks;
    }

    /** Returns this node with other attributes. */
    public Step with(Map<String, Attribute> others) {
      return new Step(name, operator, inputs, outputs, others, opset);
    }

    /** Returns a node that gives a value a second name, in the place of this one. */
    public Step alias(String from, String to) {
      return new Step(name, "Identity", List.of(from), List.of(to), Map.of(), opset);
    }

    /** Returns the node's name, or for want of one its first output's. */
    public String label() {
      return name.isEmpty() && !outputs.isEmpty() ? outputs.getFirst() : name;
    }

    /** Returns how a message names this node. */
    public String describe() {
      if (name.isEmpty() && !outputs.isEmpty()) {
        return operator + " node that makes '" + outputs.getFirst() + "'";
      }
      return operator + " node '" + name + "'";
    }
  }

  /** The value of a node's attribute. */
  public sealed interface Attribute {}

  /** One integer. */
  public record Int(long value) implements Attribute {}

  /** One float. */
  public record Real(float value) implements Attribute {}

  /** One string. */
  public record Text(String value) implements Attribute {}

  /** A list of integers. */
  public record Ints(List<Long> values) implements Attribute {}

  /** A list of floats. */
  public record Reals(List<Float> values) implements Attribute {}

  /** A list of strings. */
  public record Texts(List<String> values) implements Attribute {}

  /** A tensor. */
  public record Data(StoredTensor tensor) implements Attribute {}

  /** Inside a function, the value that its call gives to an attribute. */
  public record Reference(String name) implements Attribute {}

  /** A kind of value that no supported operator takes. */
  public record Other() implements Attribute {}
}
