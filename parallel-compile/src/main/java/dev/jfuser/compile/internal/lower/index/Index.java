package dev.jfuser.compile.internal.lower.index;

import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One element of a shape. An axis of the constant size 1 is always at 0. */
public final class Index {
  private final List<Poly> shape;
  private final List<Poly> coordinates;
  private @Nullable Poly position;

  public Index(List<Poly> shape, List<Poly> coordinates) {
    this.shape = shape;
    this.coordinates = new ArrayList<>(coordinates);
    for (int axis = 0; axis < shape.size(); axis++) {
      if (shape.get(axis).is(1)) {
        this.coordinates.set(axis, Poly.ZERO);
      }
    }
  }

  /** Returns the element at a row-major position. */
  public static Index at(List<Poly> shape, Poly position, IndexAlgebra algebra) {
    Poly[] coordinates = new Poly[shape.size()];
    Poly through = position;
    Poly inner = Poly.ONE;
    boolean plain = algebra.isTangled(position, Poly.product(shape));
    for (int axis = coordinates.length - 1; axis >= 0; axis--) {
      Poly size = shape.get(axis);
      inner = inner.times(size);
      boolean leading = shape.subList(0, axis).stream().allMatch(Poly.ONE::equals);
      Poly outer =
          leading
              ? Poly.ZERO
              : size.is(1)
                  ? through
                  : algebra.simpler(algebra.divide(position, inner), algebra.divide(through, size));
      coordinates[axis] =
          plain && !leading ? algebra.remainder(through, size) : through.minus(outer.times(size));
      through = outer;
    }
    return new Index(shape, List.of(coordinates));
  }

  public Poly at(int axis) {
    return coordinates.get(axis);
  }

  public List<Poly> coordinates() {
    return Collections.unmodifiableList(coordinates);
  }

  /** Returns the row-major position. */
  public Poly position() {
    if (position == null) {
      position = position(0, shape.size());
    }
    return position;
  }

  private Poly position(int from, int to) {
    Poly sum = Poly.ZERO;
    for (int axis = from; axis < to; axis++) {
      sum = sum.times(shape.get(axis)).plus(coordinates.get(axis));
    }
    return sum;
  }

  /** Returns the index in a shape that differs along one axis. */
  public Index with(List<Poly> other, int axis, Poly coordinate) {
    List<Poly> changed = new ArrayList<>(coordinates);
    changed.set(axis, coordinate);
    return new Index(other, changed);
  }

  /** Returns the same position in another shape, dividing only among axes that are regrouped. */
  public Index reshaped(List<Poly> other, IndexAlgebra algebra) {
    Map<Poly, Integer> starts = new HashMap<>();
    Poly inner = Poly.ONE;
    for (int axis = other.size() - 1; axis > 0; axis--) {
      inner = inner.times(other.get(axis));
      starts.put(inner, axis);
    }
    List<Poly> result = new ArrayList<>();
    int end = shape.size();
    int otherEnd = other.size();
    inner = Poly.ONE;
    for (int axis = end - 1; axis > 0; axis--) {
      inner = inner.times(shape.get(axis));
      Integer start = starts.get(inner);
      if (start != null && start < otherEnd) {
        result.addAll(
            0, at(other.subList(start, otherEnd), position(axis, end), algebra).coordinates);
        end = axis;
        otherEnd = start;
      }
    }
    result.addAll(0, at(other.subList(0, otherEnd), position(0, end), algebra).coordinates);
    return new Index(other, result);
  }

  /** Returns the index, in a gather's data, of what this element of its result reads. */
  public Index gathered(List<Poly> data, int axis, Poly coordinate) {
    List<Poly> result = new ArrayList<>(coordinates.subList(0, axis));
    result.add(coordinate);
    result.addAll(coordinates.subList(shape.size() - (data.size() - 1 - axis), shape.size()));
    return new Index(data, result);
  }
}
