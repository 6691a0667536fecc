package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Partition;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The inside of a segment that holds several products, or a product and row work.
 *
 * <p>All its products have the same batches and rows. A value that passes between two parts has the
 * same number of elements for each of those rows, and a row of it depends on no other row of such a
 * value. So the parts may run on any strip of rows, apart from the rest.
 *
 * @param parts in an order in which they can run: products, reductions along those rows, and
 *     pointwise work
 * @param attention what is known beyond that, if the parts are attention
 */
public record Strip(List<Part> parts, @Nullable Attention attention) {
  /**
   * An ordinary segment, with the symbols of the whole one.
   *
   * @param origins the whole segment's node for each of this one's
   */
  public record Part(Segment segment, List<Node> origins) {
    /** Returns the whole segment's node for one of this part's. */
    public Node origin(Node node) {
      return origins.get(segment.nodes().indexOf(node));
    }

    /** Returns how many elements each of its reductions combines, or null if it has none. */
    public @Nullable Poly rowLength() {
      return segment.nodes().stream()
          .filter(node -> node.op() instanceof Op.Reduce)
          .map(node -> Partition.of(node).count(true))
          .findFirst()
          .orElse(null);
    }
  }

  /** Returns the one length of the rows that are reduced which is no constant, or else 1. */
  public Poly rowLength() {
    for (Part part : parts) {
      Poly length = part.rowLength();
      if (length != null && !length.isConstant()) {
        return length;
      }
    }
    return Poly.ONE;
  }
}
