package dev.jfuser.testkit;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Interpolation;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Seeded random convolutional networks of 1 to 3 dimensions, with their inputs. Their layers are
 * those between which the compiler chooses layouts and moves scales.
 */
public final class RandomNetworks {
  private static final int MOST_ELEMENTS = 6000;
  private static final List<Integer> WIDTHS = List.of(1, 2, 3, 4, 8, 12, 16, 24, 35);

  private final Draft draft;
  private final SplittableRandom random;
  private final DataType type;
  private final boolean quantized;

  private RandomNetworks(long seed) {
    draft = new Draft(seed, MOST_ELEMENTS);
    random = draft.random;
    type = draft.oneIn(6) ? draft.pick(Row.FLOATS) : DataType.F32;
    quantized = type == DataType.F32 && draft.oneIn(3);
  }

  /** Returns a network of up to six layers. */
  public static Example generate(long seed) {
    return new RandomNetworks(seed).write("RandomNetworks.generate(" + seed + ")");
  }

  private Example write(String name) {
    int dimensions = draft.pick(List.of(1, 2, 2, 2, 3));
    List<Size> shape = new ArrayList<>(List.of(draft.newSize(2), Size.of(draft.pick(WIDTHS))));
    for (int i = 0; i < dimensions; i++) {
      shape.add(draft.newSize(List.of(70, 14, 5).get(dimensions - 1)));
    }
    Value x = draft.source(type, shape);
    for (int layers = random.nextInt(1, 7); layers > 0; layers--) {
      x = layer(quantized ? fakeQuantized(x) : x);
      draft.values.add(x);
    }
    draft.fusion.output("out0", draft.oneIn(4) ? classified(x) : x);
    if (draft.oneIn(4)) {
      draft.fusion.output("out1", draft.pick(draft.values));
    }
    return new Example(name, draft.fusion, List.copyOf(draft.inputs), 0, 0);
  }

  private Value layer(Value x) {
    boolean roomy = draft.room(x) >= 1L << (2 * x.rank() - 4) && isFilled(x);
    return switch (random.nextInt(12)) {
      case 0, 1, 2, 3 -> activated(convolved(x));
      case 4 -> pooled(x);
      case 5 -> roomy ? activated(transposed(x)) : pooled(x);
      case 6 -> roomy ? resized(x) : pooled(x);
      case 7, 8 -> activated(x.add(sameSize(x, channels(x))));
      case 9 -> x.concat(1, activated(sameSize(x, draft.pick(WIDTHS))));
      case 10 -> excited(x);
      default -> draft.oneIn(2) ? x.softmax(1) : x.flip(draft.axis(x));
    };
  }

  private Value convolved(Value x) {
    int count = x.rank() - 2;
    int groups = groups(x);
    int filters = groups * (groups > 4 ? random.nextInt(1, 3) : draft.pick(WIDTHS.subList(0, 7)));
    int[] taps = numbers(count, 1, draft.oneIn(3) ? 1 : 6 - count);
    int[] dilations = numbers(count, 1, draft.oneIn(4) ? 2 : 1);
    return x.conv(
        weight(filters, channels(x) / groups, taps),
        bias(filters),
        numbers(count, 1, draft.oneIn(2) ? 3 : 1),
        padding(x, taps, dilations),
        dilations,
        groups);
  }

  private Value transposed(Value x) {
    int count = x.rank() - 2;
    int groups = groups(x);
    int perGroup = random.nextInt(1, channels(x) / groups + 1);
    int[] taps = numbers(count, 1, count == 1 ? 20 : 4);
    int[] padding = Arrays.stream(taps).map(size -> random.nextInt((size + 1) / 2)).toArray();
    return x.convTranspose(
        weight(channels(x), perGroup, taps),
        bias(groups * perGroup),
        numbers(count, 1, 2),
        padding,
        numbers(count, 0, 1),
        numbers(count, 1, draft.oneIn(4) ? 2 : 1),
        groups);
  }

  private Value sameSize(Value x, int filters) {
    if (!isFilled(x)) {
      return x;
    }
    int size = draft.oneIn(2) ? 3 : 1;
    int[] taps = numbers(x.rank() - 2, size, size);
    Value result = x.conv(weight(filters, channels(x), taps), bias(filters), 1, size / 2);
    return quantized ? fakeQuantized(result) : result;
  }

  private boolean isFilled(Value x) {
    return IntStream.range(2, x.rank()).allMatch(axis -> draft.size(x, axis) > 0);
  }

  private Value pooled(Value x) {
    int count = x.rank() - 2;
    int[] taps = numbers(count, 1, 3);
    int[] strides = numbers(count, 1, 2);
    int[] padding = padding(x, taps, numbers(count, 1, 1));
    return draft.oneIn(2)
        ? x.maxPool(taps, strides, padding)
        : x.averagePool(taps, strides, padding);
  }

  private Value resized(Value x) {
    List<Size> sizes =
        x.shape().subList(2, x.rank()).stream()
            .map(size -> draft.oneIn(2) ? size.times(2) : size.times(2).plus(2).div(3))
            .toList();
    return x.resize(draft.pick(List.of(Interpolation.values())), sizes);
  }

  /** Scales each channel by a function of all the channels' means. */
  private Value excited(Value x) {
    Value means = x.mean(Axes.keep(IntStream.range(2, x.rank()).toArray()));
    int[] point = numbers(x.rank() - 2, 1, 1);
    return x.mul(means.conv(weight(channels(x), channels(x), point), null, 1, 0).clamp(0, 1));
  }

  private Value classified(Value x) {
    Value features = draft.oneIn(2) ? x.flatten(1, -1) : x.flatten(2, -1).sum(2);
    return features.matmul(draft.source(type, List.of(features.size(1), Size.of(5))));
  }

  private Value activated(Value x) {
    List<Size> perChannel = new ArrayList<>(Collections.nCopies(x.rank() - 1, Size.of(1)));
    perChannel.set(0, x.size(1));
    return switch (random.nextInt(5)) {
      case 0 -> x;
      case 1 -> x.mul(x.add(3).clamp(0, 6)).div(6);
      case 2 -> x.mul(draft.source(type, perChannel)).add(draft.source(type, perChannel));
      default -> x.relu();
    };
  }

  /** Scales are powers of two, so that it is exact to apply them before a sum or after it. */
  private Value fakeQuantized(Value x) {
    boolean signed = draft.oneIn(2);
    int lowest = signed ? Byte.MIN_VALUE : 0;
    int zero = draft.oneIn(3) ? 0 : lowest + random.nextInt(256);
    double scale = Math.scalb(1.0, -random.nextInt(1, 5));
    Value steps = x.div(scale).round().add(zero).clamp(lowest, lowest + 255);
    Value integers = steps.cast(signed ? DataType.I8 : DataType.U8);
    return integers.cast(DataType.I32).sub(zero).cast(type).mul(scale);
  }

  private Value weight(int first, int second, int[] taps) {
    long[] shape =
        IntStream.concat(IntStream.of(first, second), Arrays.stream(taps)).asLongStream().toArray();
    if (!quantized) {
      return draft.source(type, Arrays.stream(shape).mapToObj(Size::of).toList());
    }
    long[] perFilter = new long[shape.length];
    Arrays.setAll(perFilter, axis -> axis == 0 && !draft.oneIn(3) ? first : 1);
    Value integers = constant(DataType.I8, Byte.MIN_VALUE, Byte.MAX_VALUE + 1, shape);
    Value centred = integers.cast(DataType.I32);
    if (draft.oneIn(3)) {
      centred = centred.sub(constant(DataType.I8, -3, 4, perFilter).cast(DataType.I32));
    }
    Value scales = constant(DataType.I32, 1, 3, perFilter).cast(type).div(1024);
    return centred.cast(type).mul(scales);
  }

  private Value constant(DataType of, long from, long to, long[] shape) {
    try (Tensor tensor = RandomTensors.integers(random, of, from, to, shape)) {
      return draft.fusion.constant(tensor);
    }
  }

  private @Nullable Value bias(int filters) {
    return draft.oneIn(3) ? null : draft.source(type, List.of(Size.of(filters)));
  }

  /** Returns the starts and the ends, with enough at each end for the window to fit. */
  private int[] padding(Value x, int[] taps, int[] dilations) {
    int count = taps.length;
    int[] padding = new int[2 * count];
    for (int i = 0; i < count; i++) {
      int extent = (taps[i] - 1) * dilations[i] + 1;
      padding[i] = random.nextInt(extent);
      long missing = extent - padding[i] - draft.size(x, 2 + i);
      padding[count + i] = (int) Math.max(missing, random.nextInt(extent));
    }
    return padding;
  }

  private int groups(Value x) {
    int channels = channels(x);
    return draft.oneIn(3) ? channels : channels % 2 == 0 && draft.oneIn(3) ? 2 : 1;
  }

  private static int channels(Value x) {
    return (int) x.size(1).fixed().orElseThrow();
  }

  private int[] numbers(int count, int least, int most) {
    return random.ints(count, least, most + 1).toArray();
  }
}
