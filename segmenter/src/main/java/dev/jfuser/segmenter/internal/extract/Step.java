package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One launch of a segment.
 *
 * @param arguments the value of each of the segment's symbols, in the graph's own named sizes
 * @param origins for each of the segment's nodes, the node of the rewritten graph that it stands
 *     for
 * @param cuts one for each input that an earlier step writes
 * @param windows the outputs that fill only a part of their slots
 */
public record Step(
    Segment segment,
    List<Slot> inputs,
    List<Slot> outputs,
    List<Poly> arguments,
    List<Node> origins,
    List<Cut> cuts,
    List<Window> windows)
    implements Action {
  /**
   * A part of an output slot, with the shape of the segment's output and the strides of the slot.
   *
   * @param output the position among the step's outputs
   * @param start where along the axis it begins
   * @param isPrefixCopy whether all that the step does is to copy its one input, an input of the
   *     graph, here. It can be skipped when the two are the same memory.
   */
  public record Window(int output, int axis, Poly start, boolean isPrefixCopy) {}

  /** Returns what it computes, in order, as nodes of the rewritten graph. */
  public List<Node> nodes() {
    return IntStream.range(0, origins.size())
        .filter(i -> !(segment.nodes().get(i).op() instanceof Op.Input))
        .mapToObj(origins::get)
        .sorted(Comparator.comparingInt(Node::position))
        .toList();
  }

  /** Returns the user's name for the node at a position in the segment, if it has one. */
  public @Nullable String label(int position) {
    return origins.get(position).label();
  }

  /** Returns the user's names for what it computes: those of its products and reductions first. */
  public List<String> labels() {
    return nodes().stream()
        .filter(node -> !(node.op() instanceof Op.Source))
        .sorted(Comparator.comparingInt(node -> Listing.prominence(node.op())))
        .map(Node::label)
        .filter(Objects::nonNull)
        .distinct()
        .toList();
  }

  /** Returns one line for each primitive, for people. */
  public List<String> primitives() {
    return Listing.of(nodes());
  }
}
