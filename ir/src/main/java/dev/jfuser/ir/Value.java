package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.ir.internal.compose.Pointwise;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Shapes;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A tensor inside a {@link Fusion}: an input, a constant or the result of an op. It has a type and
 * a shape but no elements. Each op adds to the value's fusion and returns a new value.
 *
 * <p>Types promote and shapes broadcast as in PyTorch. An op that is given the wrong types or
 * shapes throws {@link IllegalArgumentException} and leaves the fusion as it was. Conditions on
 * named sizes are checked on each call instead.
 *
 * <p>A value is immutable and lives as long as its fusion. Any thread may use it. Two values are
 * equal if they are the same result of the same fusion.
 */
public final class Value
    implements ArithmeticOps, MathOps, ReductionOps, ShapeOps, SelectionOps, NeuralOps, SpatialOps {
  private final Fusion fusion;
  private final Node node;
  private final boolean fromBody;

  Value(Fusion fusion, Node node) {
    this.fusion = fusion;
    this.node = node;
    this.fromBody = fusion.isDefiningBody();
  }

  /** Returns the fusion that this belongs to. */
  public Fusion fusion() {
    return fusion;
  }

  /** Returns the type of the elements. */
  public DataType type() {
    return node.type();
  }

  /** Returns the number of axes. */
  public int rank() {
    return node.rank();
  }

  /** Returns the size of each axis. */
  public List<Size> shape() {
    return node.shape().stream().map(Size::new).toList();
  }

  /** Returns the size of an axis. A negative axis counts from the last, here and in every op. */
  public Size size(int axis) {
    return new Size(node.shape().get(Shapes.axis(axis, rank())));
  }

  /** Converts the elements. Integers wrap; floats round to floats and truncate to integers. */
  public Value cast(DataType type) {
    return derive((graph, x) -> new Pointwise(graph).cast(x, type));
  }

  /**
   * Returns the same bits as another type of the same width. Neither type is bool, a NaN may give
   * the bits of any NaN, and no gradient passes.
   */
  public Value bitCast(DataType type) {
    return derive((graph, x) -> new Pointwise(graph).bitCast(x, type));
  }

  /**
   * Returns this integer of one element as a size from data, which later ops may use like any
   * other. A call runs this far, reads the value, and goes on; a new value compiles nothing. A
   * negative one fails the call, as does one that a later op cannot take.
   */
  public Size asSize() {
    return fusion.sizeOf(this);
  }

  /** Returns the same elements, through which no gradient passes. It costs nothing to run. */
  public Value detach() {
    // Gradients stop at a cast to the operand's own type, which cast() never adds.
    return derive((graph, x) -> graph.add(new Op.Cast(x.type()), x));
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Value value && node.equals(value.node);
  }

  @Override
  public int hashCode() {
    return node.hashCode();
  }

  /** Returns the type and the shape, such as {@code f32[batch, 1024]}. */
  @Override
  public String toString() {
    return node.type().toString() + node.shape();
  }

  Node node() {
    return node;
  }

  boolean isFromBody() {
    return fromBody;
  }

  /** Returns the node of a value that is used with this one. */
  Node nodeOf(Value other) {
    return fusion.nodeOf(other);
  }

  /** Returns a value or a number as an operand. */
  Operand operand(Object other) {
    return other instanceof Value value ? Operand.of(nodeOf(value)) : Operand.of((Number) other);
  }

  /** Adds the nodes of one op, or none if it throws. */
  Value derive(BiFunction<Graph, Node, Node> op) {
    return fusion.edit(() -> new Value(fusion, op.apply(fusion.graph(), nodeOf(this))));
  }

  /** Adds the ops of a composite, or none if it throws. */
  <T> T compose(Function<Value, T> composite) {
    return fusion.edit(() -> composite.apply(this));
  }

  /** Adds a composite that computes in f32 or f64, and rounds once to this value's float type. */
  Value inFloat(UnaryOperator<Value> composite) {
    return compose(x -> composite.apply(x.widened()).cast(Promotion.floating(type())));
  }

  /** Returns this as f32, unless it is f64. */
  Value widened() {
    return cast(Promotion.computing(Promotion.floating(type())));
  }

  Value unary(UnaryOp op) {
    return derive((graph, x) -> new Pointwise(graph).unary(op, x));
  }

  Value binary(BinaryOp op, Object other) {
    return derive((graph, x) -> new Pointwise(graph).binary(op, Operand.of(x), operand(other)));
  }

  /** Applies a function whose result is a float whatever its operands are. */
  Value floatBinary(BinaryOp op, Object left, Object right) {
    Operand a = operand(left);
    Operand b = operand(right);
    DataType type = Promotion.floating(Promotion.of(a, b));
    return derive((graph, _) -> new Pointwise(graph).binary(op, type, a, b));
  }

  /** Adds a composite of this and a value or number, in the type that the two promote to. */
  Value promoted(Object other, BinaryOperator<Value> composite) {
    Operand right = operand(other);
    DataType type = Promotion.of(Operand.of(node), right);
    boolean narrowed =
        right instanceof Operand.Plain(Literal number) && number.cast(type).bits() != number.bits();
    DataType working = type.isFloat() ? Promotion.computing(type) : narrowed ? DataType.I64 : type;
    return compose(
        x -> {
          Value y =
              other instanceof Value value
                  ? value.cast(working)
                  : fusion.constant(working, (Number) other);
          return composite.apply(x.cast(working), y).cast(type);
        });
  }

  Value choose(Object whenTrue, Object whenFalse) {
    return derive(
        (graph, x) -> new Pointwise(graph).where(x, operand(whenTrue), operand(whenFalse)));
  }
}
