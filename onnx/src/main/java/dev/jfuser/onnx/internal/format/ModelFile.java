package dev.jfuser.onnx.internal.format;

import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What the importer needs of a model file. Tensors are described but not yet read.
 *
 * @param opset the version of the default operator set
 * @param nodes the main graph's nodes, in the file's order
 */
public record ModelFile(
    long opset,
    List<Port> inputs,
    List<Port> outputs,
    List<StoredTensor> initializers,
    List<ModelFile.Step> nodes) {

  /**
   * An input or output of the graph.
   *
   * @param kind "tensor", another kind such as "sequence", or "" if the file gives no type
   * @param shape null if the rank is not given
   */
  public record Port(String name, String kind, ElementType type, @Nullable List<Axis> shape) {}

  /** An axis of a port: a size, or when that is negative a name, or when that is empty neither. */
  public record Axis(long size, String name) {}

  /**
   * A node: one use of an operator. An input or output that is left out has the empty name.
   *
   * @param operator the operator's name, after its domain and a dot unless that is the default one
   */
  public record Step(
      String name,
      String operator,
      List<String> inputs,
      List<String> outputs,
      Map<String, Attribute> attributes) {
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

  /** The nodes of one or more subgraphs, kept so that a refusal can list their operators. */
  public record Subgraph(List<Step> nodes) implements Attribute {}

  /** A kind of value that no supported operator takes. */
  public record Other() implements Attribute {}
}
