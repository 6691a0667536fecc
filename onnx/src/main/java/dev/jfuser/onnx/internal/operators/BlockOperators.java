package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.spatial.WindowAxis;
import dev.jfuser.ir.internal.spatial.Windows;
import java.util.ArrayList;
import java.util.List;

/** Operators that cut images into blocks, or put blocks together. */
final class BlockOperators {
  /** Whether the depth holds whole channels for each offset, or all offsets of each channel. */
  private enum Depth {
    DCR,
    CRD
  }

  private BlockOperators() {}

  static Value depthToSpace(NodeCall call) {
    Value x = image(call);
    long block = blockSize(call);
    Size channels = share(call, x, 1, Math.multiplyExact(block, block));
    Size batch = x.size(0);
    Value blocks =
        switch (call.since(11) ? call.choice("mode", Depth.DCR) : Depth.DCR) {
          case DCR ->
              x.reshape(batch, block, block, channels, x.size(2), x.size(3))
                  .permute(0, 3, 4, 1, 5, 2);
          case CRD ->
              x.reshape(batch, channels, block, block, x.size(2), x.size(3))
                  .permute(0, 1, 4, 2, 5, 3);
        };
    return blocks.flatten(4, 5).flatten(2, 3);
  }

  static Value spaceToDepth(NodeCall call) {
    Value x = image(call);
    long block = blockSize(call);
    Value blocks =
        x.reshape(
            x.size(0), x.size(1), share(call, x, 2, block), block, share(call, x, 3, block), block);
    return blocks.permute(0, 3, 5, 1, 2, 4).flatten(1, 3);
  }

  /** Returns the first input, which must be {@code [batch, channels, height, width]}. */
  static Value image(NodeCall call) {
    Value x = call.input(0);
    if (x.rank() != 4) {
      throw new IllegalArgumentException("it takes [batch, channels, height, width], not " + x);
    }
    return x;
  }

  private static long blockSize(NodeCall call) {
    long block = call.integer("blocksize");
    if (block < 1) {
      throw new IllegalArgumentException("blocksize must be positive, not " + block);
    }
    return block;
  }

  private static Size share(NodeCall call, Value x, int axis, Object parts) {
    Size share = x.size(axis).div(parts);
    call.requireEqual(
        share.times(parts),
        x.size(axis),
        "%s does not divide axis %s of %s".formatted(parts, axis, x));
    return share;
  }

  static Value col2Im(NodeCall call) {
    Value columns = call.input(0, OperandTypes.NUMBER);
    List<Poly> lengths = call.sizes(1).stream().map(Internals::poly).toList();
    List<Size> block = call.sizes(2);
    int count = block.size();
    if (columns.rank() != 3 || count == 0 || lengths.size() != count) {
      throw new IllegalArgumentException(
          "%s does not hold blocks of %s for an image of %s".formatted(columns, block, lengths));
    }
    List<WindowAxis> windows =
        new WindowAttributes(call, block.stream().map(Internals::poly).toList(), true)
            .over(lengths, false);
    List<Size> positions = new ArrayList<>();
    int[] order = Values.range(0, 2 + 2 * count);
    for (int i = 0; i < count; i++) {
      positions.add(Internals.size(windows.get(i).positions(lengths.get(i))));
      order[2 + 2 * i] = 2 + count + i;
      order[3 + 2 * i] = 2 + i;
    }
    Size channels = share(call, columns, 1, Values.product(block));
    Value taps =
        Values.widen(columns).reshape(columns.size(0), channels, block, positions).permute(order);
    Node image =
        new Windows(call.scope().graph(), call.describe())
            .fold(Internals.node(taps), 2, windows, lengths);
    return Internals.value(call.fusion(), image).cast(columns.type());
  }

  static Value centerCropPad(NodeCall call) {
    Value x = call.input(0);
    List<Size> shape = call.sizes(1);
    List<Long> named = call.integers("axes");
    int[] axes = named == null ? Values.range(0, x.rank()) : Values.axes(named, x.rank());
    if (axes.length != shape.size()) {
      throw new IllegalArgumentException(
          "shape %s needs a size for each of %s axes".formatted(shape, axes.length));
    }
    for (int i = 0; i < axes.length; i++) {
      Size length = x.size(axes[i]);
      Size kept = length.min(shape.get(i));
      Size added = shape.get(i).minus(kept);
      x =
          x.narrow(axes[i], length.minus(kept).div(2), kept)
              .pad(axes[i], added.div(2), added.minus(added.div(2)), 0);
    }
    return x;
  }
}
