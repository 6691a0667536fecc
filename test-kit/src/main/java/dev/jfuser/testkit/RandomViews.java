package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/**
 * Products and reductions of small tensors that are seen through chains of views. Rewrites look
 * through such chains for repeats, scales and zero points. Elements are small whole numbers and
 * scales are powers of two, so that no rewrite changes a result by rounding.
 */
public final class RandomViews {
  private static final int MOST_ELEMENTS = 400;

  private final SplittableRandom random;
  private final Fusion fusion = Fusion.create();
  private final List<Tensor> inputs = new ArrayList<>();

  private RandomViews(long seed) {
    random = new SplittableRandom(seed);
  }

  /** Returns the same fusion for the same seed. */
  public static Example generate(long seed) {
    RandomViews draft = new RandomViews(seed);
    draft.fusion.output("y", draft.oneIn(2) ? draft.product() : draft.reduction());
    return new Example("RandomViews.generate(" + seed + ")", draft.fusion, draft.inputs, 0, 0);
  }

  private Value product() {
    // Leaving the last two axes alone lets repeats of whole matrices survive.
    int kept = oneIn(2) ? 2 : 0;
    Value x = viewed(source(sizes(3)), kept, 0);
    x = x.rank() < 2 ? x.unsqueeze(0) : x;
    boolean onTheLeft = oneIn(3);
    long[] other = shape(x);
    other[x.rank() - 2] = onTheLeft ? other[x.rank() - 1] : random.nextInt(1, 4);
    other[x.rank() - 1] = onTheLeft ? random.nextInt(1, 4) : shape(x)[x.rank() - 2];
    Value y = onTheLeft ? x.matmul(source(other)) : source(other).matmul(x);
    return oneIn(4) ? y.transpose(-1, -2) : y;
  }

  private Value reduction() {
    boolean greatest = oneIn(3);
    Value x =
        viewed(source(sizes(random.nextInt(1, 4))), 0, greatest ? Double.NEGATIVE_INFINITY : 0);
    int first = random.nextInt(x.rank());
    Axes axes = Axes.of(IntStream.range(0, x.rank()).filter(i -> i == first || oneIn(3)).toArray());
    if (greatest) {
      return x.max(axes);
    }
    return (oneIn(2) ? x : x.mul(source(oneIn(2) ? shape(x) : thinned(shape(x))))).sum(axes);
  }

  /** Returns floats, floats times a number, or bytes with a zero point and a scale. */
  private Value source(long[] shape) {
    if (oneIn(3)) {
      Value floats = tensor(F32, -9, 10, shape);
      return oneIn(2) ? floats : floats.mul(0.5);
    }
    DataType type = oneIn(2) ? U8 : I8;
    Value whole = tensor(type, 0, 20, shape).cast(oneIn(2) ? I32 : F32);
    if (!oneIn(3)) {
      whole =
          oneIn(2)
              ? whole.sub(3)
              : whole.sub(tensor(type, 0, 9, thinned(shape)).cast(whole.type()));
    }
    return oneIn(2)
        ? whole.cast(F32).mul(0.25)
        : whole.cast(F32).mul(tensor(F32, 1, 3, thinned(shape)));
  }

  private Value viewed(Value source, int kept, double padding) {
    Value x = source;
    for (int steps = random.nextInt(7); steps > 0; steps--) {
      x = view(x, x.rank() - kept, padding);
    }
    return x;
  }

  /** Applies one view to the first axes. */
  private Value view(Value x, int axes, double padding) {
    long[] shape = shape(x);
    int axis = random.nextInt(axes);
    boolean roomy = x.rank() < 6 && count(shape) <= MOST_ELEMENTS / 3;
    return switch (random.nextInt(roomy ? 10 : 5)) {
      case 0, 1, 2 ->
          x.reshape(factors(count(Arrays.copyOf(shape, axes))), x.shape().subList(axes, x.rank()));
      case 3 -> x.transpose(axis, random.nextInt(axes));
      case 4 ->
          oneIn(2)
              ? x.flip(axis)
              : x.slice(axis, random.nextLong(shape[axis]), shape[axis], random.nextInt(1, 3));
      case 5 -> x.pad(axis, random.nextInt(2), random.nextInt(2), oneIn(5) ? 1 : padding);
      case 6 ->
          x.windows(axis, random.nextLong(Math.min(shape[axis], 3)) + 1, random.nextInt(1, 3), 1);
      default -> {
        int at = random.nextInt(axes + 1);
        long[] repeated = shape(x.unsqueeze(at));
        repeated[at] = random.nextInt(2, 4);
        yield x.unsqueeze(at).expand(repeated);
      }
    };
  }

  /** Returns up to three sizes whose product is the count. */
  private List<Long> factors(long count) {
    List<Long> factors = new ArrayList<>();
    long rest = count;
    for (int more = random.nextInt(3); more > 0; more--) {
      long factor = random.nextInt(1, 5);
      factors.add(rest % factor == 0 ? factor : 1);
      rest /= factors.getLast();
    }
    factors.add(rest);
    Collections.shuffle(factors, random);
    return factors;
  }

  private Value tensor(DataType type, long origin, long bound, long[] shape) {
    Tensor tensor = RandomTensors.integers(random, type, origin, bound, shape);
    if (oneIn(3)) {
      return fusion.constant(tensor);
    }
    inputs.add(tensor);
    return fusion.input("in" + inputs.size(), type, shape);
  }

  private long[] sizes(int rank) {
    return random.longs(rank, 1, 5).toArray();
  }

  /** Returns a shape that broadcasts to this one. */
  private long[] thinned(long[] shape) {
    return Arrays.stream(shape).map(size -> oneIn(3) ? size : 1).toArray();
  }

  private static long[] shape(Value x) {
    return x.shape().stream().mapToLong(size -> size.fixed().orElseThrow()).toArray();
  }

  private static long count(long[] shape) {
    return Arrays.stream(shape).reduce(1, Math::multiplyExact);
  }

  private boolean oneIn(int chances) {
    return random.nextInt(chances) == 0;
  }
}
