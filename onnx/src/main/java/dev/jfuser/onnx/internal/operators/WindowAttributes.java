package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.spatial.Convolutions;
import dev.jfuser.ir.internal.spatial.WindowAxis;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Objects;

/** The attributes that place the window of a convolution or a pool. */
final class WindowAttributes {
  private enum AutoPad {
    NOTSET,
    VALID,
    SAME_UPPER,
    SAME_LOWER
  }

  private final NodeCall call;
  private final AutoPad autoPad;
  private final List<WindowAxis> declared = new ArrayList<>();

  /** Reads the strides and the padding, and the dilations if the operator has them. */
  WindowAttributes(NodeCall call, List<Poly> taps, boolean dilated) {
    this.call = call;
    this.autoPad = call.choice("auto_pad", AutoPad.NOTSET);
    int count = taps.size();
    List<Long> strides = perAxis(call, "strides", count, 1);
    List<Long> dilations =
        dilated ? perAxis(call, "dilations", count, 1) : Collections.nCopies(count, 1L);
    List<Long> pads = perAxis(call, "pads", 2 * count, 0);
    for (int i = 0; i < count; i++) {
      WindowAxis window = WindowAxis.of(taps.get(i), strides.get(i), dilations.get(i));
      declared.add(
          autoPad == AutoPad.NOTSET
              ? window.padded(Poly.of(pads.get(i)), Poly.of(pads.get(count + i)))
              : window);
    }
  }

  /** Reads the attributes of a convolution, whose window is its weight's. */
  static WindowAttributes of(NodeCall call, Node input, Node weight) {
    List<Poly> taps = Convolutions.taps(input, weight);
    if (call.integers("kernel_shape") != null) {
      List<Long> stated = perAxis(call, "kernel_shape", taps.size(), 1);
      for (int i = 0; i < taps.size(); i++) {
        call.requireEqual(
            Internals.size(taps.get(i)),
            Size.of(stated.get(i)),
            "kernel_shape %s is not that of the weight %s".formatted(stated, weight.describe()));
      }
    }
    return new WindowAttributes(call, taps, true);
  }

  /** Returns a list of that many numbers, none below the least, which is also the default. */
  static List<Long> perAxis(NodeCall call, String name, int count, long least) {
    List<Long> values = call.integers(name);
    if (values == null || values.isEmpty()) {
      return Collections.nCopies(count, least);
    }
    if (values.size() != count || values.stream().anyMatch(value -> value < least)) {
      throw new IllegalArgumentException(
          "'%s' must be %s numbers of at least %s, not %s".formatted(name, count, least, values));
    }
    return values;
  }

  /** Returns the windows over axes of these lengths. */
  List<WindowAxis> over(List<Poly> lengths, boolean ceiling) {
    List<WindowAxis> windows = new ArrayList<>();
    for (WindowAxis window : declared) {
      Poly length = lengths.get(windows.size());
      windows.add(
          switch (autoPad) {
            case NOTSET -> ceiling ? window.withPartial() : window;
            case VALID -> window;
            case SAME_UPPER, SAME_LOWER ->
                centred(
                    window, window.span(length.ceilDiv(Poly.of(window.stride()))).minus(length));
          });
    }
    return windows;
  }

  /** A transposed convolution's windows, and the spatial sizes of its result. */
  record Transposed(List<WindowAxis> windows, List<Poly> lengths) {}

  Transposed transposed(List<Poly> positions) {
    int count = declared.size();
    List<Long> extra = perAxis(call, "output_padding", count, 0);
    List<Long> wanted = Objects.requireNonNullElse(call.integers("output_shape"), List.of());
    if (!wanted.isEmpty() && wanted.size() != count && wanted.size() != count + 2) {
      throw new IllegalArgumentException(
          "output_shape %s does not have %s spatial sizes".formatted(wanted, count));
    }
    List<WindowAxis> windows = new ArrayList<>();
    List<Poly> lengths = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      WindowAxis window = declared.get(i);
      if (wanted.isEmpty() && (autoPad == AutoPad.NOTSET || autoPad == AutoPad.VALID)) {
        windows.add(window);
        lengths.add(window.length(positions.get(i)).plus(extra.get(i)));
      } else {
        lengths.add(
            wanted.isEmpty()
                ? positions.get(i).times(window.stride())
                : Poly.of(wanted.get(wanted.size() - count + i)));
        Poly whole = window.span(positions.get(i)).plus(extra.get(i));
        windows.add(centred(window, whole.minus(lengths.getLast())));
      }
    }
    return new Transposed(windows, lengths);
  }

  private WindowAxis centred(WindowAxis window, Poly excess) {
    Poly total = excess.max(Poly.ZERO);
    Poly less = total.floorDiv(Poly.of(2));
    Poly more = total.minus(less);
    return autoPad == AutoPad.SAME_UPPER ? window.padded(less, more) : window.padded(more, less);
  }
}
