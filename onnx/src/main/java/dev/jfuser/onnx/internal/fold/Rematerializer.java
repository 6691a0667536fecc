package dev.jfuser.onnx.internal.fold;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Makes a value that depends on constants and sizes alone again, in another graph. */
public final class Rematerializer {
  private static final int SMALL = 64;
  private static final int MAXIMUM_NODES = 256;

  private Rematerializer() {}

  /** Returns the node's equal in the target, or null if it needs data or costly work. */
  public static @Nullable Node copy(Node node, Graph target, Folder folder) {
    List<Element> elements = known(node, folder);
    if (elements != null) {
      return write(node, elements, target);
    }
    List<Node> needed = new ArrayList<>(List.of(node));
    Set<Node> seen = new HashSet<>(needed);
    for (int i = 0; i < needed.size(); i++) {
      if (i == MAXIMUM_NODES || !isCheap(needed.get(i))) {
        return null;
      }
      needed.get(i).operands().stream().filter(seen::add).forEachOrdered(needed::add);
    }
    needed.sort(Comparator.comparingInt(Node::position));
    Map<Node, Node> clones = new HashMap<>();
    needed.forEach(each -> Pruner.copy(each, target, clones));
    return clones.get(node);
  }

  private static boolean isCheap(Node node) {
    return switch (node.op()) {
      case Op.Constant _, Op.Scalar _, Op.SizeValue _, Op.Iota _, Op.Elementwise _, Op.View _ ->
          true;
      case Op.Reduce _, Op.Scan _ -> Folder.count(node.operand(0), SMALL) <= SMALL;
      case Op.Input _, Op.Random _, Op.Control _, Op.Matmul _, Op.Scatter _, Op.Sort _ -> false;
    };
  }

  /** Returns the elements of a small node if {@link #write} can write them, and otherwise null. */
  static @Nullable List<Element> known(Node node, Folder folder) {
    long count = Folder.count(node, SMALL);
    // A view of a weight costs nothing, and folding it would hold the weight twice.
    if (count == 0
        || count > SMALL
        || (count > 1 && (node.op() instanceof Op.Constant || node.op() instanceof Op.Expand))) {
      return null;
    }
    List<Element> elements = folder.faithfulElements(node);
    // A size is written as an i64.
    return elements != null && (node.type() == DataType.I64 || areNumbers(elements))
        ? elements
        : null;
  }

  private static boolean areNumbers(List<Element> elements) {
    for (Element element : elements) {
      if (!(element instanceof Element.Exact)) {
        return false;
      }
    }
    return true;
  }

  /** Adds a literal, a size or a constant in the place of a node whose elements are known. */
  static Node write(Node node, List<Element> elements, Graph target) {
    return Labels.with(
        node.label(),
        () -> new Reshaper(target).reshape(written(node, elements, target), node.shape()));
  }

  private static Node written(Node node, List<Element> elements, Graph target) {
    if (elements.size() == 1) {
      return scalar(elements.getFirst(), target);
    }
    if (areNumbers(elements)) {
      int width = node.type().bytes();
      long[] shape = node.shape().stream().mapToLong(Poly::constant).toArray();
      Consumer<MemorySegment> filler =
          memory -> {
            for (int i = 0; i < elements.size(); i++) {
              Elements.set(memory, (long) i * width, ((Element.Exact) elements.get(i)).value());
            }
          };
      return target.add(new Op.Constant(Tensors.create(node.type(), shape, filler)));
    }
    Reshaper views = new Reshaper(target);
    return target.add(
        new Op.Concat(0),
        elements.stream().map(e -> views.reshape(scalar(e, target), List.of(Poly.ONE))).toList());
  }

  private static Node scalar(Element element, Graph target) {
    return target.add(
        element instanceof Element.Exact(Literal value)
            ? new Op.Scalar(value)
            : new Op.SizeValue(requireNonNull(element.whole())));
  }
}
