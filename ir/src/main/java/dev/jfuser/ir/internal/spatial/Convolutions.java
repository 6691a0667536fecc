package dev.jfuser.ir.internal.spatial;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Convolutions of {@code [batch, channels, spatial...]}. Each is a product with a row for each
 * position and a column for each filter, so its result is a permute of a tensor whose channels come
 * last. Results have the accumulator's type: i32, f32 or f64.
 *
 * @param subject what a condition on named sizes calls the op, if a call breaks it
 */
public record Convolutions(Graph graph, String subject) {
  /** Convolves with a weight of {@code [filters, channels / groups, taps...]}. */
  public Node convolve(Node input, Node weight, List<WindowAxis> windows, long groups) {
    DataType type = accumulator(input, weight);
    Poly filters = perGroup(weight.shape().getFirst(), groups, "filters");
    Node x = withChannels(input, weight.shape().get(1).times(groups), weight, groups);
    x = new Pointwise(graph).cast(x, type);
    Node w = new Pointwise(graph).cast(weight, type);
    if (groups > 1 && w.shape().get(1).is(1)) {
      return depthwise(x, w, windows, filters);
    }
    Node grouped = views().split(w, 0, Poly.of(groups), filters);
    Node columns = views().permute(grouped, order(List.of(0), range(3, w.rank() + 1), 2, 1));
    return channelsFirst(product(channelsLast(x), columns, windows));
  }

  /**
   * The transpose of {@link #convolve}, with a weight of {@code [channels, filters / groups,
   * taps...]}. It multiplies no zeros between the input's elements.
   *
   * @param lengths the result's spatial sizes, counted from the end of each window's first padding
   */
  public Node transpose(
      Node input, Node weight, List<WindowAxis> windows, long groups, List<Poly> lengths) {
    DataType type = accumulator(input, weight);
    Poly channels = perGroup(weight.shape().getFirst(), groups, "channels");
    Node x = withChannels(input, weight.shape().getFirst(), weight, groups);
    for (int i = 0; i < windows.size(); i++) {
      slider()
          .atMost(Poly.ONE, windows.get(i).taps(), "the weight " + weight.shape() + " is empty");
      slider().atMost(Poly.ONE, lengths.get(i), "the padding leaves nothing of spatial axis " + i);
    }
    x = channelsLast(new Pointwise(graph).cast(x, type));
    Node w = views().split(new Pointwise(graph).cast(weight, type), 0, Poly.of(groups), channels);
    return channelsFirst(
        windows.stream().allMatch(Convolutions::hasEqualPhases)
            ? byPhases(x, w, windows, lengths)
            : byOverlap(x, w, windows, lengths));
  }

  /** Lays a vector along the channels of a tensor, and adds it. */
  public Node addBias(Node x, Node bias) {
    Node fitted = views().conform(bias, List.of(x.shape().get(1)), subject + ": the bias");
    Pointwise pointwise = new Pointwise(graph);
    return pointwise.binary(
        BinaryOp.ADD, x, views().along(pointwise.cast(fitted, x.type()), 1, x.rank()));
  }

  /** Returns the sizes of a weight's taps, once it is known to suit the input. */
  public static List<Poly> taps(Node input, Node weight) {
    if (input.rank() < 3 || weight.rank() != input.rank()) {
      throw new IllegalArgumentException(
          "the input %s must be [batch, channels, spatial...], and the weight %s have its rank"
              .formatted(input.describe(), weight.describe()));
    }
    return weight.shape().subList(2, weight.rank());
  }

  /**
   * Multiplies the windows of {@code [batch, spatial..., channels]} by {@code [groups, taps...,
   * channels / groups, columns...]}, which gives {@code [batch, positions..., groups * columns]}.
   */
  private Node product(Node x, Node columns, List<WindowAxis> windows) {
    int count = windows.size();
    Poly groups = columns.shape().getFirst();
    Node images = x;
    if (!groups.is(1)) {
      Node grouped = views().split(x, count + 1, groups, columns.shape().get(count + 1));
      images = views().permute(grouped, order(List.of(count + 1), range(0, count + 1), count + 2));
    }
    int first = images.rank() - count - 1;
    Node slid = slider().slide(images, first, windows, Literal.of(x.type(), 0L));
    List<Integer> tapAxes = Windows.tapAxes(first, count);
    List<Integer> rowAxes = order(range(0, first), tapAxes.stream().map(tap -> tap - 1).toList());
    Node rows = views().permute(slid, order(rowAxes, tapAxes, slid.rank() - 1));

    List<Poly> positions = rows.shape().subList(first - 1, first + count);
    Poly depth = Poly.product(columns.shape().subList(1, count + 2));
    Poly width = Poly.product(columns.shape().subList(count + 2, columns.rank()));
    Node result =
        graph.add(
            new Op.Matmul(),
            matrices(rows, groups, Poly.product(positions), depth),
            matrices(columns, groups, depth, width));
    List<Poly> shape = new ArrayList<>(positions);
    shape.add(groups.times(width));
    return views().reshape(groups.is(1) ? result : views().transpose(result, 0, 1), shape);
  }

  private Node matrices(Node x, Poly groups, Poly rows, Poly columns) {
    return views()
        .reshape(x, groups.is(1) ? List.of(rows, columns) : List.of(groups, rows, columns));
  }

  /** With one channel to a group there is no sum over channels, so the taps are a reduction. */
  private Node depthwise(Node x, Node w, List<WindowAxis> windows, Poly multiplier) {
    Node slid = slider().slide(x, 2, windows, Literal.of(x.type(), 0L));
    List<Poly> factors = new ArrayList<>(List.of(x.shape().get(1)));
    int first = 2;
    if (!multiplier.is(1)) {
      slid = views().unsqueeze(slid, first++);
      factors.add(multiplier);
    }
    List<Poly> shape = new ArrayList<>(List.of(x.shape().getFirst(), w.shape().getFirst()));
    for (int i = 0; i < windows.size(); i++) {
      factors.addAll(List.of(Poly.ONE, windows.get(i).taps()));
      shape.add(slid.shape().get(first + 2 * i));
    }
    Node terms = new Pointwise(graph).binary(BinaryOp.MUL, slid, views().reshape(w, factors));
    Op sum = new Op.Reduce(ReduceOp.SUM, Windows.tapAxes(first, windows.size()));
    return views().reshape(graph.add(sum, terms), shape);
  }

  /** Whether every output, whatever its remainder by the stride, is reached by as many taps. */
  private static boolean hasEqualPhases(WindowAxis window) {
    return window.stride() == 1
        || (window.dilation() == 1
            && window.taps().exactQuotient(Poly.of(window.stride())) != null);
  }

  /** Each remainder by the stride is a convolution of its own, with every stride-th tap. */
  private Node byPhases(Node x, Node weight, List<WindowAxis> windows, List<Poly> lengths) {
    int count = windows.size();
    Node w = weight;
    List<WindowAxis> phases = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      WindowAxis window = windows.get(i);
      Poly stride = Poly.of(window.stride());
      Poly taps = window.taps().floorDiv(stride);
      w = views().flip(views().split(w, 3 + 2 * i, taps, stride), 3 + 2 * i);
      Poly margin = taps.plus(-1).times(window.dilation());
      phases.add(WindowAxis.of(taps, 1, window.dilation()).padded(margin, margin));
    }
    List<Integer> tapAxes = Windows.tapAxes(2, count);
    List<Integer> phaseAxes = Windows.tapAxes(3, count);
    Node columns = views().permute(w, order(order(List.of(0), tapAxes, 1), phaseAxes, 2));
    Node result = interleave(product(x, columns, phases), columns, count);
    for (int i = 0; i < count; i++) {
      result = views().merge(result, 1 + i);
      result = slider().crop(result, 1 + i, windows.get(i).before(), lengths.get(i));
    }
    return result;
  }

  /** Multiplies each input element by every tap, and adds the products where they overlap. */
  private Node byOverlap(Node x, Node w, List<WindowAxis> windows, List<Poly> lengths) {
    int count = windows.size();
    Node ordered = views().permute(w, order(List.of(0, 1), range(3, w.rank()), 2));
    Node columns =
        views().reshape(ordered, Shapes.splice(ordered.shape(), 1, 1, Shapes.ones(count)));
    List<WindowAxis> points = windows.stream().map(_ -> WindowAxis.of(Poly.ONE, 1, 1)).toList();
    return slider()
        .fold(interleave(product(x, columns, points), columns, count), 1, windows, lengths);
  }

  /**
   * Of a product whose columns are {@code [groups, offsets..., filters]}, puts each offset after
   * its axis of positions.
   */
  private Node interleave(Node product, Node columns, int count) {
    List<Poly> shape = new ArrayList<>(product.shape().subList(0, count + 1));
    shape.add(columns.shape().getFirst());
    shape.addAll(columns.shape().subList(count + 2, columns.rank()));
    List<Integer> order = new ArrayList<>(List.of(0));
    for (int i = 0; i < count; i++) {
      order.addAll(List.of(1 + i, count + 2 + i));
    }
    order.addAll(List.of(count + 1, 2 * count + 2));
    return views().merge(views().permute(views().reshape(product, shape), order), 2 * count + 1);
  }

  private static DataType accumulator(Node input, Node weight) {
    DataType type = Promotion.join(input.type(), weight.type());
    if (type == DataType.BOOL || type == DataType.I64) {
      throw new IllegalArgumentException("a convolution does not take " + type);
    }
    return Promotion.computing(type);
  }

  private Poly perGroup(Poly size, long groups, String what) {
    if (groups < 1) {
      throw new IllegalArgumentException("the number of groups must be positive, not " + groups);
    }
    Poly share = size.floorDiv(Poly.of(groups));
    equal(share.times(groups), size, "%s groups do not divide %s %s".formatted(groups, size, what));
    return share;
  }

  private Node withChannels(Node x, Poly channels, Node weight, long groups) {
    perGroup(x.shape().get(1), groups, "channels");
    equal(
        x.shape().get(1),
        channels,
        "the channels of %s do not suit the weight %s in %s group(s)"
            .formatted(x.describe(), weight.describe(), groups));
    return views().reshape(x, Shapes.with(x.shape(), 1, channels));
  }

  private void equal(Poly left, Poly right, String problem) {
    graph.requireEqual(left, right, subject + ": " + problem);
  }

  private Node channelsLast(Node x) {
    return views().permute(x, order(List.of(0), range(2, x.rank()), 1));
  }

  private Node channelsFirst(Node x) {
    return views().permute(x, order(List.of(0, x.rank() - 1), range(1, x.rank() - 1)));
  }

  private static List<Integer> order(List<Integer> first, List<Integer> then, Integer... last) {
    List<Integer> order = new ArrayList<>(first);
    order.addAll(then);
    order.addAll(List.of(last));
    return order;
  }

  private static List<Integer> range(int from, int to) {
    return IntStream.range(from, to).boxed().toList();
  }

  private Reshaper views() {
    return new Reshaper(graph);
  }

  private Windows slider() {
    return new Windows(graph, subject);
  }
}
