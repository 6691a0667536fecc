package dev.jfuser.ir.internal.graph;

import dev.jfuser.container.internal.Kind;
import dev.jfuser.container.internal.Statement;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A primitive applied to operands, and the tensor that it gives. Immutable, compared by identity,
 * and read without a lock. Once its graph is closed it can still be described, but not used.
 */
public final class Node extends Statement {
  static final Kind<Node> KIND = new Kind<>("T", Node.class, Limits.MAX_NODES);

  /** The values that a graph makes once. */
  enum Special {
    ZERO(DataType.I64, 0),
    ONE(DataType.I64, 1),
    FALSE(DataType.BOOL, 0),
    TRUE(DataType.BOOL, 1),
    MAGIC_ZERO(DataType.I64, 0);

    private final DataType type;
    private final long value;

    Special(DataType type, long value) {
      this.type = type;
      this.value = value;
    }

    Node newNode() {
      return new Node(
          new Op.Scalar(Literal.of(type, value)), List.of(), type, List.of(), this, null);
    }
  }

  private final Op op;
  private final List<Node> operands;
  private final DataType type;
  private final List<Poly> shape;
  private final @Nullable Special special;
  private final @Nullable String label;

  Node(
      Op op,
      List<Node> operands,
      DataType type,
      List<Poly> shape,
      @Nullable Special special,
      @Nullable String label) {
    this.op = op;
    this.operands = operands;
    this.type = type;
    this.shape = shape;
    this.special = special;
    this.label = label;
  }

  /** Returns the primitive. */
  public Op op() {
    return op;
  }

  @Override
  public List<Node> operands() {
    return operands;
  }

  /** Returns one operand. */
  public Node operand(int index) {
    return operands.get(index);
  }

  /** Returns the type of the elements. */
  public DataType type() {
    return type;
  }

  /** Returns the size of each axis. */
  public List<Poly> shape() {
    return shape;
  }

  /** Returns the number of axes. */
  public int rank() {
    return shape.size();
  }

  /** Returns the user's name for what this is part of, or null. {@link Labels} gives it. */
  public @Nullable String label() {
    return label;
  }

  /** Returns whether this applies the function. */
  public boolean is(BinaryOp function) {
    return op instanceof Op.Binary binary && binary.op() == function;
  }

  /** Returns the number that this only reshapes and repeats, or null if it is anything else. */
  public @Nullable Literal uniformValue() {
    Node source = this;
    while (source.op instanceof Op.Expand || source.op instanceof Op.Reshape) {
      source = source.operand(0);
    }
    return source.op instanceof Op.Scalar scalar ? scalar.value() : null;
  }

  /**
   * Returns the graph that holds this now.
   *
   * @throws IllegalStateException if it was closed, cleared or rolled back
   */
  public Graph graph() {
    return (Graph) owner();
  }

  /** Returns the type and shape as messages show them, such as {@code f32[batch, 1024]}. */
  public String describe() {
    return type.toString() + shape;
  }

  @Override
  public Kind<Node> kind() {
    return KIND;
  }

  @Override
  protected Node withOperands(List<Statement> clones) {
    return new Node(op, List.of(clones.toArray(new Node[0])), type, shape, special, label);
  }

  @Override
  protected void onAdded() {
    if (op instanceof Op.Constant constant) {
      Tensors.view(constant.tensor()).storage().hold();
    }
  }

  @Override
  protected void onRemoved() {
    if (op instanceof Op.Constant constant) {
      Tensors.view(constant.tensor()).storage().letGo();
    }
  }

  @Override
  protected List<Graph> held() {
    return op instanceof Op.Nested nested
        ? nested.bodies().stream().map(Body::graph).toList()
        : List.of();
  }

  @Override
  protected @Nullable Object key() {
    return op instanceof Op.Input input ? List.of(Port.INPUT, input.name()) : special;
  }
}
