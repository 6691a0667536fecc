package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;

/** Single products whose operands have random types, views, offsets, zero points and scales. */
public final class RandomProducts {
  /** What is multiplied. */
  public enum Kind {
    FLOATS,
    INTEGERS,
    BLOCKS,
    FLOAT_WINDOWS,
    INTEGER_WINDOWS
  }

  private static final long MOST_PRODUCTS = 1 << 19;

  private final SplittableRandom random;
  private final Fusion fusion = Fusion.create();
  private final List<Tensor> inputs = new ArrayList<>();
  private final boolean constantRight;

  private RandomProducts(long seed) {
    random = new SplittableRandom(seed);
    constantRight = !oneIn(3);
  }

  /** Returns the same product for the same kind and seed. */
  public static Example generate(Kind kind, long seed) {
    RandomProducts draft = new RandomProducts(seed * Kind.values().length + kind.ordinal());
    Value product =
        switch (kind) {
          case FLOATS -> draft.floats();
          case INTEGERS -> draft.integers();
          case BLOCKS -> draft.blocks();
          case FLOAT_WINDOWS -> draft.windows(false);
          case INTEGER_WINDOWS -> draft.windows(true);
        };
    draft.fusion.output("y", draft.oneIn(2) ? product : product.add(3));
    return new Example(kind + " " + seed, draft.fusion, draft.inputs, 0, 0);
  }

  private boolean oneIn(int count) {
    return random.nextInt(count) == 0;
  }

  private long size(long... choices) {
    return choices[random.nextInt(choices.length)];
  }

  private DataType type(DataType... choices) {
    return choices[random.nextInt(choices.length)];
  }

  /** Returns m, n and k: around the edges of tiles, panels and chunks, and not too much work. */
  private long[] sizes(long unit) {
    while (true) {
      long m = size(1, 1, 2, 3, 5, 8, 9, 13, 25, 49, 101, 200);
      long n = size(1, 3, 7, 16, 24, 33, 64, 80, 130, 200, 600);
      long k = unit * size(1, 2, 3, 7, 16, 36, 65, 128, 520, 2100, 8400);
      if (m * n * k <= MOST_PRODUCTS) {
        return new long[] {m, n, k};
      }
    }
  }

  /** Returns a constant, or an input whose sizes are named if asked. Bytes take every value. */
  private Value tensor(boolean constant, boolean named, DataType type, long... shape) {
    int count = (int) LongStream.of(shape).reduce(1, Math::multiplyExact);
    int limit = type.isFloat() ? 9 : type == I32 ? Integer.MAX_VALUE : 256;
    Tensor values =
        Tensor.of(random.ints(count, -limit, limit).toArray()).reshape(shape).cast(type);
    if (constant) {
      return fusion.constant(values);
    }
    String name = "x" + inputs.size();
    inputs.add(values);
    return fusion.input(
        name,
        type,
        LongStream.of(shape)
            .mapToObj(size -> named && size > 1 ? "s" + size : (Object) size)
            .toArray());
  }

  /** Returns a batch of matrices that lies in memory in some other way. */
  private Value matrices(boolean constant, DataType type, long batches, long rows, long columns) {
    if (oneIn(2)) {
      return dense(constant, type, batches, rows, columns);
    }
    return dense(constant, type, batches, columns, rows).transpose(1, 2);
  }

  private Value dense(boolean constant, DataType type, long batches, long rows, long columns) {
    return switch (random.nextInt(9)) {
      case 0 ->
          tensor(constant, false, type, batches, rows + 1, columns + 3)
              .narrow(1, 1, rows)
              .narrow(2, 3, columns);
      case 1 ->
          tensor(constant, false, type, batches, rows, 2 * columns).slice(2, 1, 2 * columns, 2);
      case 2 -> tensor(constant, false, type, batches, rows, columns).flip(1 + random.nextInt(2));
      case 3 ->
          tensor(constant, false, type, batches, rows, columns - columns / 3)
              .pad(2, columns / 3, 0, random.nextInt(2));
      case 4 ->
          tensor(constant, false, type, batches, rows - rows / 2, columns)
              .concat(1, tensor(constant, false, type, batches, rows / 2, columns));
      default -> tensor(constant, oneIn(2), type, batches, rows, columns);
    };
  }

  /** Returns the product, sometimes as the transpose of the product of the transposes. */
  private Value multiply(Value a, Value b) {
    return oneIn(4) ? b.transpose(-1, -2).matmul(a.transpose(-1, -2)) : a.matmul(b);
  }

  private Value floats() {
    long[] s = sizes(1);
    long batches = size(1, 1, 2);
    DataType sums = oneIn(6) ? F64 : F32;
    Value a = matrices(false, type(sums, sums, sums, F16, BF16, I8), batches, s[0], s[2]);
    Value b =
        matrices(constantRight, type(sums, sums, F16, BF16, I8, U8), size(1, batches), s[2], s[1]);
    return multiply(a.cast(sums), b.cast(sums));
  }

  /** Subtracts nothing, a number, or a tensor of some shape. */
  private Value centred(Value bytes, DataType wide, boolean constant, long... shape) {
    Value value = bytes.cast(wide);
    return switch (random.nextInt(4)) {
      case 0 -> value;
      case 1 -> value.sub(bytes.type() == U8 ? size(8, 128, 255) : size(-128, 3));
      case 2 -> value.sub(tensor(constant, false, bytes.type()).cast(wide));
      default -> value.sub(tensor(constant, false, bytes.type(), shape).cast(wide));
    };
  }

  private Value integers() {
    boolean fourBits = oneIn(4);
    long[] s = sizes(fourBits ? 2 : 1);
    long batches = size(1, 1, 2);
    Value a = matrices(false, type(U8, U8, U8, I8, I8, I32), batches, s[0], s[2]);
    Value b =
        fourBits
            ? nibbles(s[1], s[2]).transpose(0, 1)
            : matrices(constantRight, type(U8, U8, I8, I8, I8, I32), size(1, batches), s[2], s[1]);
    return multiply(centred(a, I32, false, s[0], 1), centred(b, I32, constantRight, s[1]));
  }

  /** Returns rows of four-bit values, with or without a sign, that lie two to a byte. */
  private Value nibbles(long rows, long length) {
    Value bytes = tensor(constantRight, false, U8, rows, length / 2, 1);
    Value unsigned = bytes.shiftRight(fusion.iota(2).mul(4).cast(U8)).and(15).reshape(rows, length);
    return oneIn(4) ? unsigned.xor(8).cast(I8).sub(8) : unsigned;
  }

  private Value blocks() {
    long block = size(8, 16, 32, 32, 32, 128, 1024);
    long[] s = sizes(block);
    long k = s[2];
    block = oneIn(6) ? k : block;
    Value bytes = oneIn(3) ? tensor(constantRight, false, type(U8, I8), s[1], k) : nibbles(s[1], k);
    Value integers =
        centred(bytes.reshape(s[1], -1, block), F32, constantRight, s[1], k / block, 1);
    Value scales = tensor(constantRight, false, type(F32, F32, F16), s[1], k / block, 1).cast(F32);
    Value weights = integers.mul(scales).reshape(s[1], k).transpose(0, 1);
    if (oneIn(2)) {
      Value a = tensor(false, false, I8, s[0], k / block, block).cast(F32);
      return multiply(
          a.mul(tensor(false, false, F32, s[0], k / block, 1)).reshape(s[0], k), weights);
    }
    long used = oneIn(4) ? k - size(1, 4) : k;
    return matrices(false, type(F32, F32, F16), 1, s[0], used)
        .cast(F32)
        .matmul(weights.narrow(0, 0, used));
  }

  /** A convolution in groups, whose input has its channels first or last. */
  private Value windows(boolean integers) {
    long groups = size(1, 1, 1, 2);
    long channels = size(1, 3, 4, 6, 16, 40, 72, 640);
    long side = channels > 100 ? 3 : size(3, 7, 12);
    long taps = size(1, 2, 3);
    long outputs = size(3, 16, 24, 70);
    DataType type = integers ? type(U8, I8) : type(F32, F32, F32, F16);
    Value x =
        oneIn(4)
            ? tensor(false, oneIn(2), type, 2, groups * channels, side, side + 2)
                .permute(0, 2, 3, 1)
            : tensor(false, false, type, 2, side, side + 2, groups * channels);
    boolean centresFirst = integers && oneIn(2);
    x = centresFirst ? centred(x, I32, false, 1) : x;
    long fill = centresFirst ? 0 : size(0, 0, 5);
    long padding = size(0, 1, 2);
    long dilation = padding == 0 ? 1 : size(1, 1, 2);
    long stride = size(1, 1, 2);
    x = x.pad(1, padding, padding, fill).pad(2, padding, padding == 0 ? 0 : 1, size(0, fill));
    Value patches =
        x.windows(2, taps, stride, dilation)
            .windows(1, taps, stride, dilation)
            .permute(0, 1, 3, 2, 4, 5)
            .reshape(-1, taps * taps, groups, channels)
            .permute(2, 0, 1, 3)
            .reshape(groups, -1, taps * taps * channels);
    Value weights =
        matrices(
            constantRight,
            integers ? type(I8, I8, U8) : F32,
            groups,
            taps * taps * channels,
            outputs);
    if (!integers) {
      return patches.cast(F32).matmul(weights);
    }
    Value left = centresFirst ? patches : centred(patches, I32, false, 1);
    return left.matmul(centred(weights, I32, constantRight, outputs));
  }
}
