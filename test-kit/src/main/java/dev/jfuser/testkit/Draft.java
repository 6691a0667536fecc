package dev.jfuser.testkit;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;

/** A random fusion that is being written: its values so far, and its inputs' tensors and sizes. */
final class Draft {
  static final int MOST_RANK = 5;

  private static final long[] SIZES = {1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 12, 16, 17, 31, 33, 64, 70};
  private static final List<DataType> TYPES = List.of(DataType.values());

  final SplittableRandom random;
  final Fusion fusion = Fusion.create();
  final List<Tensor> inputs = new ArrayList<>();
  final List<Value> values = new ArrayList<>();
  private final Map<String, Long> sizes = new LinkedHashMap<>();
  private final int mostElements;
  private final DataType usualType;
  private final double namedShare;
  private final double specialShare;

  Draft(long seed, int mostElements) {
    this.random = new SplittableRandom(seed);
    this.mostElements = mostElements;
    this.usualType = oneIn(2) ? DataType.F32 : pick(TYPES);
    this.namedShare = pick(List.of(0.0, 0.5, 0.9));
    this.specialShare = oneIn(5) ? 0.05 : 0;
  }

  boolean oneIn(int chances) {
    return random.nextInt(chances) == 0;
  }

  <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }

  DataType type() {
    return oneIn(4) ? anyType() : usualType;
  }

  DataType anyType() {
    return pick(TYPES);
  }

  /** Returns a value, most likely a recent one. */
  Value value() {
    return oneIn(3) ? pick(values) : values.getLast();
  }

  int axis(Value value) {
    return random.nextInt(value.rank());
  }

  long size(Value value, int axis) {
    return value.size(axis).evaluate(sizes);
  }

  long elements(List<Size> shape) {
    return Arrays.stream(evaluate(shape)).reduce(1, Math::multiplyExact);
  }

  private long[] evaluate(List<Size> shape) {
    return shape.stream().mapToLong(size -> size.evaluate(sizes)).toArray();
  }

  /** Returns how many times larger the value may become. */
  long room(Value value) {
    return room(value.shape());
  }

  private long room(List<Size> shape) {
    return mostElements / Arrays.stream(evaluate(shape)).reduce(1, (a, b) -> a * Math.max(1, b));
  }

  /** Returns a number, or a named size which an input must then use. */
  Size newSize(long most) {
    long value =
        oneIn(40) ? 0 : oneIn(8) ? random.nextLong(most + 1) : SIZES[random.nextInt(SIZES.length)];
    return written(value > most ? 1 + value % Math.max(1, most) : value);
  }

  /** Returns a way to write a size, which an input must then use. */
  private Size written(long value) {
    if (random.nextDouble() >= namedShare) {
      return Size.of(value);
    }
    String name = "n" + sizes.size();
    sizes.put(name, value);
    return Size.of(name);
  }

  List<Size> newShape() {
    List<Size> shape = new ArrayList<>();
    for (int rank = pick(List.of(0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 5)); rank > 0; rank--) {
      shape.addFirst(newSize(room(shape)));
    }
    return shape;
  }

  /** Returns an input, a constant, or a value that reads no tensor. */
  Value source(DataType type, List<Size> shape) {
    boolean fixed = shape.stream().allMatch(size -> size.fixed().isPresent());
    if (fixed && oneIn(8)) {
      return computed(type, shape);
    }
    Tensor tensor = RandomTensors.values(random, type, specialShare, evaluate(shape));
    return fixed && oneIn(5) ? fusion.constant(tensor) : input(tensor, shape);
  }

  private Value computed(DataType type, List<Size> shape) {
    if (oneIn(2)) {
      return fusion.full(type, random.nextInt(2), shape);
    }
    return fusion.iota(elements(shape)).and(3).cast(type).reshape(shape);
  }

  /** Returns an input of positions in an axis of the size, some counted from its end. */
  Value indices(long size, List<Size> shape) {
    DataType type = oneIn(3) ? DataType.I32 : DataType.I64;
    return input(RandomTensors.integers(random, type, -size, size, evaluate(shape)), shape);
  }

  private Value input(Tensor tensor, List<Size> shape) {
    inputs.add(RandomTensors.layOut(random, tensor));
    return fusion.input("in" + (inputs.size() - 1), tensor.type(), shape);
  }

  /** Returns a value, old or new, that broadcasts with this one. */
  Value partner(Value value) {
    for (int attempt = 0; attempt < 3; attempt++) {
      Value other = pick(values);
      if (broadcasts(value, other) && !(other.equals(value) && attempt == 0) && !oneIn(4)) {
        return other;
      }
    }
    List<Size> shape = new ArrayList<>();
    long room = room(value);
    for (int axis = oneIn(3) ? random.nextInt(value.rank() + 1) : 0; axis < value.rank(); axis++) {
      long size = size(value, axis);
      if (size == 1 && room >= 4 && oneIn(3)) {
        shape.add(written(random.nextInt(2, 5)));
        room /= 4;
      } else {
        shape.add(oneIn(6) ? written(1) : oneIn(8) ? written(size) : value.size(axis));
      }
    }
    return source(oneIn(4) ? type() : value.type(), shape);
  }

  private boolean broadcasts(Value a, Value b) {
    long elements = 1;
    for (int back = 1; back <= Math.max(a.rank(), b.rank()); back++) {
      long left = back <= a.rank() ? size(a, -back) : 1;
      long right = back <= b.rank() ? size(b, -back) : 1;
      if (left != right && left != 1 && right != 1) {
        return false;
      }
      elements *= Math.max(1, Math.max(left, right));
    }
    return elements <= mostElements;
  }

  /** Returns the shape with another size for one axis. */
  static List<Size> with(List<Size> shape, int axis, Size size) {
    List<Size> result = new ArrayList<>(shape);
    result.set(axis, size);
    return result;
  }
}
