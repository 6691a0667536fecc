package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * The primitives. Everything else in the language is a composition of these.
 *
 * <p>A primitive neither promotes nor broadcasts: where it asks for equal types or shapes they are
 * equal as expressions, and casts and {@link Expand} are explicit. Axes count from 0.
 */
public sealed interface Op {
  /** Returns what messages call this: its function if it applies one, and otherwise its kind. */
  default String title() {
    String name = getClass().getSimpleName();
    if (this instanceof Unary unary) {
      name = unary.op().name();
    } else if (this instanceof Binary binary) {
      name = binary.op().name();
    } else if (this instanceof Reduce reduce) {
      name = reduce.op().name();
    }
    return name.toLowerCase(Locale.ROOT);
  }

  /** A primitive with no operands. */
  sealed interface Source extends Op {}

  /** A primitive whose operands all have its own shape, and are read at its own index. */
  sealed interface Elementwise extends Op {}

  /** A primitive that only chooses which element to read. */
  sealed interface View extends Op {}

  /** A primitive that the runtime carries out between kernels, and that no kernel holds. */
  sealed interface Control extends Op {
    /** Returns the graphs that this may run. */
    default List<Body> bodies() {
      return List.of();
    }

    /** Returns the named sizes that have a value once this has run. */
    default List<String> defines() {
      return List.of();
    }
  }

  /**
   * A branch or a loop. Its node has no value of its own, and only {@link Result}s read it. Its
   * bodies use the named sizes of the graph around them, and their requirements apply only when
   * they run.
   */
  sealed interface Nested extends Control {
    /** Returns the axes of the results whose sizes are known only once this has run. */
    List<ResultSize> sizes();

    /** Returns the number of results. */
    int resultCount();

    /** Returns how many operands are carried from one iteration to the next: none in a branch. */
    default int carried() {
      return 0;
    }

    /** Returns a branch's condition, or a loop's trips. */
    default Poly decidingSize() {
      return switch (this) {
        case Branch op -> op.condition();
        case Loop op -> op.trips();
      };
    }

    /** Returns the same primitive with other bodies, in the order of {@link #bodies}. */
    default Nested withBodies(List<Body> bodies) {
      return switch (this) {
        case Branch op -> new Branch(op.condition(), bodies.get(0), bodies.get(1), op.sizes());
        case Loop op ->
            new Loop(op.trips(), bodies.getFirst(), op.carried(), op.conditional(), op.sizes());
      };
    }

    @Override
    default List<String> defines() {
      return sizes().stream().map(ResultSize::name).toList();
    }

    /** Returns the name that an axis of a result gives its size to, or null if it has none. */
    default @Nullable String sizeName(int result, int axis) {
      for (ResultSize size : sizes()) {
        if (size.result() == result && size.axis() == axis) {
          return size.name();
        }
      }
      return null;
    }
  }

  /** A name for the size that an axis of a result turns out to have. */
  record ResultSize(String name, int result, int axis) {}

  /** An argument of the call. A scalar input has rank 0. */
  record Input(String name, DataType type, List<Poly> shape) implements Source {}

  /** A dense tensor that never changes. It compares by identity. */
  record Constant(Tensor tensor) implements Source {}

  /** A number of rank 0, compiled into the kernel. */
  record Scalar(Literal value) implements Source {}

  /** The value of a size, as an i64 of rank 0. */
  record SizeValue(Poly size) implements Source {}

  /** The i64 vector 0, 1, 2 and so on. */
  record Iota(Poly size) implements Source {}

  /**
   * Random bits, as i32. The element at row-major position {@code i} is word {@code i % 4} of
   * Philox4x32-10 with the seed as its key (low word first) and the counter {@code (low(i / 4),
   * high(i / 4) + (high(offset) << 16), ordinal, low(offset))}, where {@code offset} is the call's,
   * below 2^48. Equal ordinals and shapes give equal bits, so a mask can be made again.
   */
  record Random(int ordinal, List<Poly> shape) implements Source {}

  /** A function of one element. */
  record Unary(UnaryOp op) implements Elementwise {}

  /** A function of two elements. */
  record Binary(BinaryOp op) implements Elementwise {}

  /** Of a bool condition and two operands of one type, the first where it holds. */
  record Where() implements Elementwise {}

  /**
   * A conversion. To bool it tests for non-zero. Integers wrap. Floats truncate to i32 and i64,
   * saturating, with NaN as 0, and reach i8 and u8 through i32. Conversions to floats round to
   * nearest even, and reach f16 and bf16 through f32. A cast to the operand's own type passes no
   * gradient.
   */
  record Cast(DataType type) implements Elementwise {}

  /**
   * The same bits as another type of the same width. Neither type is bool. A NaN may give the bits
   * of any NaN.
   */
  record BitCast(DataType type) implements Elementwise {}

  /** Combines i32, i64, f32 or f64 elements along ascending axes, which stay with size 1. */
  record Reduce(ReduceOp op, List<Integer> axes) implements Op {}

  /** The inclusive running reduction of i32, i64, f32 or f64 elements along an axis. */
  record Scan(ReduceOp op, int axis) implements Op {}

  /**
   * The i64 positions, along an axis, of its first {@code count} elements in sorted order. Equal
   * elements keep their order in either direction, NaN is the greatest, and -0 equals 0. The
   * elements are i32, i64, f32 or f64, and the count is at most the axis's size.
   */
  record Sort(int axis, boolean descending, Poly count) implements Op {}

  /**
   * {@code [batch..., m, k]} times {@code [batch..., k, n]}, both f32, both f64 or both i32, which
   * wraps. That is the accumulator's type: a narrower operand is cast, and never stored wide.
   */
  record Matmul() implements Op {}

  /**
   * The transpose of {@link Gather}. Of a target, i64 indices and updates of the indices' shape:
   * the target with each update applied where a gather would read it, in row-major order. {@link
   * ScatterOp#SET} takes any type, and the others i32, i64, f32 or f64.
   */
  record Scatter(ScatterOp op, int axis) implements Op {}

  /**
   * Repeats axes of size 1, keeping the rank. Where an operand's size is neither the constant 1 nor
   * the result's own expression, it must at dispatch be 1 or equal to the result's.
   */
  record Expand(List<Poly> shape) implements View {}

  /** The same elements in the same row-major order. */
  record Reshape(List<Poly> shape) implements View {}

  /** Axis {@code i} of the result is axis {@code order.get(i)} of the operand. */
  record Permute(List<Integer> order) implements View {}

  /**
   * Elements {@code start + i * step} of an axis, for {@code i} below the size. The step is not 0.
   */
  record Slice(int axis, Poly start, long step, Poly size) implements View {}

  /**
   * Sliding windows. The axis becomes two, {@code [positions, taps]}, whose element {@code (o, k)}
   * is the operand's {@code stride * o + dilation * k}. Stride and dilation are positive.
   */
  record Window(int axis, Poly positions, Poly taps, long stride, long dilation) implements View {}

  /** Adds elements of one value at both ends of an axis. Neither count is negative. */
  record Pad(int axis, Poly before, Poly after, Literal value) implements View {}

  /** Joins operands whose other axes are equal. */
  record Concat(int axis) implements View {}

  /**
   * Reads data at i64 indices, which have the result's shape: the data's axes before {@code axis},
   * then any number of axes in its place, then the data's axes after it. An index outside {@code
   * [0, size)} is an error.
   */
  record Gather(int axis) implements View {}

  /**
   * Gives a named size the value of its operand, an i64 of rank 0, which must not be negative. The
   * result is that value. A step that uses the size runs after this one.
   */
  record ReadSize(String name) implements Control {
    @Override
    public List<String> defines() {
      return List.of(name);
    }
  }

  /**
   * Runs one of two bodies on the operands: the first, unless the condition is 0. Their outputs are
   * the results, and agree in type and rank, and in every size that is not named.
   */
  record Branch(Poly condition, Body ifTrue, Body ifFalse, List<ResultSize> sizes)
      implements Nested {
    @Override
    public List<Body> bodies() {
      return List.of(ifTrue, ifFalse);
    }

    @Override
    public int resultCount() {
      return ifTrue.outputs().size();
    }
  }

  /**
   * Runs a body at most {@code trips} times. The first operands are the first values of those that
   * are carried from one iteration to the next, and the others never change.
   *
   * <p>The body's inputs are the iteration's number, an i64 of rank 0, and then one for each
   * operand. Its outputs are the next carried values, then values to stack, and then, if the loop
   * is conditional, a bool of rank 0 that says whether to go on. The results are the last carried
   * values, and each other value of all iterations along a new first axis.
   *
   * <p>A named axis of a carried value has that name in the body too, with its size in that
   * iteration. A stacked value has the same shape in every iteration, and its named axes have size
   * 0 if there is none.
   *
   * <p>Iteration {@code i} draws its random bits with the seed {@code (seed + 1) *
   * 0x9E3779B97F4A7C15 + i}.
   */
  record Loop(Poly trips, Body body, int carried, boolean conditional, List<ResultSize> sizes)
      implements Nested {
    @Override
    public List<Body> bodies() {
      return List.of(body);
    }

    @Override
    public int resultCount() {
      return body.outputs().size() - (conditional ? 1 : 0);
    }
  }

  /** One result of its operand, which is a branch or a loop. */
  record Result(int index) implements Control {}
}
