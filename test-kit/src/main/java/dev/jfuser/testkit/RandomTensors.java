package dev.jfuser.testkit;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Elements;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.interpreter.Dense;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.DoubleSupplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Seeded tensors: their values, and the ways in which they can lie in memory. */
public final class RandomTensors {
  private static final double[] SPECIAL_FLOATS = {
    0.0,
    -0.0,
    1,
    -1,
    0.5,
    -2.5,
    100,
    -100,
    1e-40,
    3e38,
    65504,
    3e9,
    -1e19,
    Double.POSITIVE_INFINITY,
    Double.NEGATIVE_INFINITY,
    Double.NaN
  };
  private static final long[] SPECIAL_INTEGERS = {
    0,
    1,
    -1,
    2,
    -7,
    8,
    31,
    32,
    64,
    127,
    -128,
    255,
    Integer.MAX_VALUE,
    Integer.MIN_VALUE,
    Long.MAX_VALUE,
    Long.MIN_VALUE
  };

  private RandomTensors() {}

  /** Returns a dense tensor of floats from the standard normal distribution. */
  public static Tensor normal(SplittableRandom random, DataType type, long... shape) {
    return of(type, shape, random::nextGaussian);
  }

  /** Returns a dense tensor of whole numbers from the origin to just below the bound. */
  public static Tensor integers(
      SplittableRandom random, DataType type, long origin, long bound, long... shape) {
    return of(type, shape, () -> (double) random.nextLong(origin, bound));
  }

  /** Returns a dense tensor of moderate values, of which that share are edge cases instead. */
  public static Tensor values(
      SplittableRandom random, DataType type, double special, long... shape) {
    Dense dense = new Dense(type, shape);
    List<Literal> specials = specials(type);
    for (int i = 0; i < dense.length(); i++) {
      if (random.nextDouble() < special) {
        dense.set(i, specials.get(random.nextInt(specials.size())));
      } else if (type.isFloat()) {
        dense.set(i, random.nextGaussian());
      } else {
        dense.set(
            i,
            type == DataType.BOOL
                ? random.nextInt(2)
                : random.nextInt(type == DataType.U8 ? 0 : -9, 10));
      }
    }
    return dense.toTensor();
  }

  /** Returns the values at which ops on the type tend to go wrong. */
  static List<Literal> specials(DataType type) {
    Stream<Literal> all =
        type.isFloat()
            ? Arrays.stream(SPECIAL_FLOATS).mapToObj(value -> Literal.of(type, value))
            : Arrays.stream(SPECIAL_INTEGERS).mapToObj(value -> Literal.of(type, value));
    return all.distinct().toList();
  }

  /**
   * Returns the same elements at an offset, with axes that may be reordered, reversed, stepped or
   * padded. The gaps hold a value that would spoil a result.
   */
  public static Tensor scatter(SplittableRandom random, Tensor tensor) {
    long[] shape = tensor.shape();
    List<Integer> order = new ArrayList<>(IntStream.range(0, shape.length).boxed().toList());
    if (random.nextBoolean()) {
      Collections.shuffle(order, random);
    }
    long[] strides = new long[shape.length];
    long offset = random.nextInt(4);
    long slack = offset;
    long span = 1;
    for (int axis : order.reversed()) {
      long stride =
          span * (random.nextInt(6) == 0 ? 2 : 1)
              + (random.nextInt(4) == 0 ? random.nextInt(4) : 0);
      boolean reversed = shape[axis] > 0 && random.nextInt(8) == 0;
      strides[axis] = reversed ? -stride : stride;
      offset += reversed ? stride * (shape[axis] - 1) : 0;
      span = stride * Math.max(1, shape[axis]);
    }
    Tensor memory =
        Tensor.empty(tensor.type(), span + slack).fill(tensor.type().isFloat() ? Double.NaN : 99);
    return memory.asStrided(shape, strides, offset).copyFrom(tensor);
  }

  /** Returns a tensor of the same shape that is dense, scattered, or repeated along some axes. */
  public static Tensor layOut(SplittableRandom random, Tensor tensor) {
    Tensor core = tensor;
    for (int axis = 0; axis < tensor.rank(); axis++) {
      if (tensor.size(axis) > 1 && random.nextInt(14) == 0) {
        core = core.slice(axis, 0, 1);
      }
    }
    return (random.nextBoolean() ? scatter(random, core) : core).expand(tensor.shape());
  }

  private static Tensor of(DataType type, long[] shape, DoubleSupplier values) {
    return Tensors.create(
        type,
        shape,
        memory -> {
          for (long at = 0; at < memory.byteSize(); at += type.bytes()) {
            Elements.set(memory, at, Literal.of(type, values.getAsDouble()));
          }
        });
  }
}
