package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/**
 * One launch of a segment.
 *
 * @param arguments the value of each of the segment's symbols, in the graph's own named sizes
 * @param nodes what it computes, in order, as nodes of the simplified graph
 * @param cuts one for each input that an earlier step writes
 */
public record Step(
    Segment segment,
    List<Slot> inputs,
    List<Slot> outputs,
    List<Poly> arguments,
    List<Node> nodes,
    List<Cut> cuts) {
  /** Returns one line for each primitive, for people. */
  public List<String> primitives() {
    return Listing.of(this);
  }
}
