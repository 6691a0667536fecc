package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Padded sliding windows over neighbouring axes, and their transpose.
 *
 * @param subject what a condition on named sizes calls the op, if a call breaks it
 */
public record Windows(Graph graph, String subject) {
  /** Up to this many overlapping windows are added one by one, which needs no reduction. */
  private static final int MOST_UNROLLED = 8;

  /** Turns each axis from the first on into two, {@code [positions, taps]}. */
  public Node slide(Node x, int first, List<WindowAxis> windows, Literal padding) {
    Reshaper views = new Reshaper(graph);
    Node result = x;
    for (int i = 0; i < windows.size(); i++) {
      WindowAxis window = windows.get(i);
      Poly length = x.shape().get(first + i);
      checkFit(window, length, i);
      result = views.pad(result, first + i, window.before(), readPast(window, length), padding);
    }
    for (int i = windows.size() - 1; i >= 0; i--) {
      WindowAxis window = windows.get(i);
      int axis = first + i;
      Poly positions = window.positions(x.shape().get(axis));
      result =
          window.taps().is(1)
              ? views.unsqueeze(
                  views.take(result, axis, Poly.ZERO, window.stride(), positions), axis + 1)
              : graph.add(
                  new Op.Window(axis, positions, window.taps(), window.stride(), window.dilation()),
                  result);
    }
    return result;
  }

  /** Returns the axes that hold the taps in what {@link #slide} gives. */
  static List<Integer> tapAxes(int first, int count) {
    return IntStream.range(0, count).mapToObj(i -> first + 2 * i + 1).toList();
  }

  /** Returns how much padding the end of the axis needs. What no window reaches is left out. */
  static Poly readPast(WindowAxis window, Poly length) {
    Poly past = window.span(window.positions(length)).minus(window.before()).minus(length);
    return past.isConstant() ? past.max(Poly.ZERO) : window.overhang();
  }

  private void checkFit(WindowAxis window, Poly length, int axis) {
    atMost(Poly.ONE, window.taps(), "the window of spatial axis " + axis + " is empty");
    atMost(
        window.extent(),
        length.plus(window.before()).plus(window.overhang()),
        "a window of %s does not fit spatial axis %s, of size %s padded by %s and %s"
            .formatted(window.extent(), axis, length, window.before(), window.after()));
  }

  void atMost(Poly left, Poly right, String problem) {
    graph.requireAtMost(left, right, subject + ": " + problem);
  }

  /**
   * The transpose of {@link #slide}: adds each tap to the element that it would read. The axes from
   * the first on come in pairs, {@code [positions, taps]}, and each pair becomes one axis.
   */
  public Node fold(Node x, int first, List<WindowAxis> windows, List<Poly> lengths) {
    Node result = x;
    for (int i = 0; i < windows.size(); i++) {
      WindowAxis window = windows.get(i);
      Node sum = overlapAdd(result, first + i, window);
      result = crop(sum, first + i, window.before(), lengths.get(i));
    }
    return result;
  }

  /** Returns that many elements from the start on, with zeros for those outside the axis. */
  Node crop(Node x, int axis, Poly start, Poly length) {
    Reshaper views = new Reshaper(graph);
    Poly before = start.times(-1).max(Poly.ZERO);
    Poly after = start.plus(length).minus(x.shape().get(axis)).max(Poly.ZERO);
    Node padded = views.pad(x, axis, before, after, Literal.of(x.type(), 0L));
    return views.take(padded, axis, start.plus(before), 1, length);
  }

  /** Cuts the taps into blocks of one stride each, so that block b lands b positions later. */
  private Node overlapAdd(Node x, int axis, WindowAxis window) {
    Reshaper views = new Reshaper(graph);
    Literal zero = Literal.of(x.type(), 0L);
    Node spread = x;
    if (window.dilation() > 1) {
      Poly gap = Poly.of(window.dilation() - 1);
      Node spaced = views.pad(views.unsqueeze(x, axis + 2), axis + 2, Poly.ZERO, gap, zero);
      spread = views.merge(spaced, axis + 1);
    }
    Poly stride = Poly.of(window.stride());
    Poly blocks = window.extent().ceilDiv(stride);
    Node whole = crop(spread, axis + 1, Poly.ZERO, blocks.times(stride));
    Node cut = views.split(whole, axis + 1, blocks, stride);
    Node sum =
        blocks.isConstant() && blocks.constant() <= MOST_UNROLLED
            ? addShifted(cut, axis, blocks.constant())
            : reduceShifted(cut, axis, blocks);
    return views.merge(views.squeeze(sum, List.of(axis + 1)), axis);
  }

  private Node addShifted(Node x, int axis, long blocks) {
    Node sum = shifted(x, axis, 0, blocks);
    for (long block = 1; block < blocks; block++) {
      sum = new Pointwise(graph).binary(BinaryOp.ADD, sum, shifted(x, axis, block, blocks));
    }
    return sum;
  }

  private Node shifted(Node x, int axis, long block, long blocks) {
    Reshaper views = new Reshaper(graph);
    Node one = views.take(x, axis + 1, Poly.of(block), 1, Poly.ONE);
    return views.pad(
        one, axis, Poly.of(block), Poly.of(blocks - 1 - block), Literal.of(x.type(), 0L));
  }

  /** With positions and reversed blocks as one axis, the terms of a sum lie evenly apart. */
  private Node reduceShifted(Node x, int axis, Poly blocks) {
    Reshaper views = new Reshaper(graph);
    Poly margin = blocks.plus(-1);
    Poly positions = x.shape().get(axis).plus(margin);
    Node padded = views.pad(x, axis, margin, margin, Literal.of(x.type(), 0L));
    Node reversed = views.flip(padded, axis + 1);
    Node pairs =
        views.merge(graph.add(new Op.Window(axis, positions, blocks, 1, 1), reversed), axis + 1);
    Node rows = crop(pairs, axis + 1, Poly.ZERO, blocks.times(blocks.plus(1)));
    Node skewed = views.split(rows, axis + 1, blocks, blocks.plus(1));
    Node diagonal = views.select(skewed, axis + 2, 0);
    return graph.add(new Op.Reduce(ReduceOp.SUM, List.of(axis + 1)), diagonal);
  }
}
