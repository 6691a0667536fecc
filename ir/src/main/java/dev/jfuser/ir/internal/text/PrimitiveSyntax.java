package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The exact spelling of each primitive, in both directions. */
final class PrimitiveSyntax {
  static final String PREFIX = "prim.";

  private static final Map<String, Op> PLAIN = plainOps();

  private PrimitiveSyntax() {}

  /** Returns the primitives that have operands and nothing else. */
  private static Map<String, Op> plainOps() {
    Map<String, Op> ops = new HashMap<>(Map.of("where", new Op.Where(), "matmul", new Op.Matmul()));
    Arrays.stream(UnaryOp.values()).forEach(op -> ops.put(Names.of(op), new Op.Unary(op)));
    Arrays.stream(BinaryOp.values()).forEach(op -> ops.put(Names.of(op), new Op.Binary(op)));
    return Map.copyOf(ops);
  }

  /** Returns the call that makes a node other than an input or a constant. */
  static String write(Node node, List<String> operands) {
    return switch (node.op()) {
      case Op.Input _, Op.Constant _ -> throw new IllegalArgumentException(node + " is not a call");
      case Op.Scalar(Literal value) ->
          call("scalar", operands, value.type(), ConstantSyntax.write(value));
      case Op.SizeValue(Poly size) -> call("size", operands, size(size));
      case Op.Iota(Poly size) -> call("iota", operands, size(size));
      case Op.Random(int ordinal, List<Poly> shape) ->
          call("random", operands, ordinal, shape(shape));
      case Op.Unary(UnaryOp op) -> call(Names.of(op), operands);
      case Op.Binary(BinaryOp op) -> call(Names.of(op), operands);
      case Op.Where _ -> call("where", operands);
      case Op.Cast(DataType type) -> call("cast", operands, type);
      case Op.Reduce(ReduceOp op, List<Integer> axes) ->
          call("reduce", operands, Names.of(op), axes);
      case Op.Scan(ReduceOp op, int axis) ->
          op == ReduceOp.SUM
              ? call("scan", operands, axis)
              : call("running", operands, Names.of(op), axis);
      case Op.BitCast(DataType type) -> call("bit_cast", operands, type);
      case Op.Sort(int axis, boolean descending, Poly count) ->
          call("sort", operands, axis, descending, size(count));
      case Op.Window(int axis, Poly positions, Poly taps, long stride, long dilation) ->
          call("window", operands, axis, size(positions), size(taps), stride, dilation);
      case Op.ReadSize(String name) -> call("read_size", operands, Names.written(name));
      case Op.Result(int index) -> call("result", operands, index);
      case Op.Branch op -> call("branch", operands, size(op.condition()), resultSizes(op));
      case Op.Loop op ->
          call("loop", operands, size(op.trips()), op.carried(), op.conditional(), resultSizes(op));
      case Op.Matmul _ -> call("matmul", operands);
      case Op.Scatter(ScatterOp op, int axis) ->
          op == ScatterOp.ADD
              ? call("scatter_add", operands, axis)
              : call("scatter", operands, Names.of(op), axis);
      case Op.Expand(List<Poly> shape) -> call("expand", operands, shape(shape));
      case Op.Reshape(List<Poly> shape) -> call("reshape", operands, shape(shape));
      case Op.Permute(List<Integer> order) -> call("permute", operands, order);
      case Op.Slice(int axis, Poly start, long step, Poly size) ->
          call("slice", operands, axis, size(start), step, size(size));
      case Op.Pad(int axis, Poly before, Poly after, Literal value) ->
          call("pad", operands, axis, size(before), size(after), ConstantSyntax.write(value));
      case Op.Concat(int axis) -> call("concat", operands, axis);
      case Op.Gather(int axis) -> call("gather", operands, axis);
    };
  }

  /** Adds the primitive of a call, whose operands come before its other arguments. */
  static Node read(Expression.Call call, Scope scope) {
    String name = call.name().substring(PREFIX.length());
    int attributes =
        switch (name) {
          case "window" -> 5;
          case "slice", "pad", "loop" -> 4;
          case "sort" -> 3;
          case "scalar", "random", "reduce", "running", "scatter", "branch" -> 2;
          default -> PLAIN.containsKey(name) ? 0 : 1;
        };
    List<Expression> terms = call.arguments();
    int count = terms.size() - attributes;
    if (count < (name.equals("pad") ? 1 : 0)) {
      throw call.place().error(Names.shown(call.name()) + " has too few arguments");
    }
    List<Node> operands =
        terms.subList(0, count).stream().map(scope::value).map(Internals::node).toList();
    List<Expression> rest = terms.subList(count, terms.size());
    Op op =
        switch (name) {
          case "scalar" -> new Op.Scalar(rest.get(1).asLiteral(rest.get(0).asType()));
          case "size" -> new Op.SizeValue(scope.size(rest.get(0)));
          case "iota" -> new Op.Iota(scope.size(rest.get(0)));
          case "random" -> new Op.Random(rest.get(0).asInt(), scope.shape(rest.get(1)));
          case "cast" -> new Op.Cast(rest.get(0).asType());
          case "reduce" ->
              new Op.Reduce(rest.get(0).asOneOf(ReduceOp.values()), integers(rest.get(1)));
          case "scan" -> new Op.Scan(ReduceOp.SUM, rest.get(0).asInt());
          case "scatter_add" -> new Op.Scatter(ScatterOp.ADD, rest.get(0).asInt());
          case "running" ->
              new Op.Scan(rest.get(0).asOneOf(ReduceOp.values()), rest.get(1).asInt());
          case "scatter" ->
              new Op.Scatter(rest.get(0).asOneOf(ScatterOp.values()), rest.get(1).asInt());
          case "bit_cast" -> new Op.BitCast(rest.get(0).asType());
          case "sort" ->
              new Op.Sort(rest.get(0).asInt(), rest.get(1).asBoolean(), scope.size(rest.get(2)));
          case "window" ->
              new Op.Window(
                  rest.get(0).asInt(),
                  scope.size(rest.get(1)),
                  scope.size(rest.get(2)),
                  rest.get(3).asLong(),
                  rest.get(4).asLong());
          case "read_size" -> new Op.ReadSize(rest.get(0).asName());
          case "result" -> new Op.Result(rest.get(0).asInt());
          case "branch" ->
              new Op.Branch(
                  scope.size(rest.get(0)), scope.body(), scope.body(), resultSizes(rest.get(1)));
          case "loop" ->
              new Op.Loop(
                  scope.size(rest.get(0)),
                  scope.body(),
                  rest.get(1).asInt(),
                  rest.get(2).asBoolean(),
                  resultSizes(rest.get(3)));
          case "expand" -> new Op.Expand(scope.shape(rest.get(0)));
          case "reshape" -> new Op.Reshape(scope.shape(rest.get(0)));
          case "permute" -> new Op.Permute(integers(rest.get(0)));
          case "slice" ->
              new Op.Slice(
                  rest.get(0).asInt(),
                  scope.size(rest.get(1)),
                  rest.get(2).asLong(),
                  scope.size(rest.get(3)));
          case "pad" ->
              new Op.Pad(
                  rest.get(0).asInt(),
                  scope.size(rest.get(1)),
                  scope.size(rest.get(2)),
                  rest.get(3).asLiteral(operands.getFirst().type()));
          case "concat" -> new Op.Concat(rest.get(0).asInt());
          case "gather" -> new Op.Gather(rest.get(0).asInt());
          default -> PLAIN.get(name);
        };
    if (op == null) {
      throw call.place().error("unknown primitive " + Names.shown(call.name()));
    }
    return Internals.graph(scope.fusion()).add(op, operands);
  }

  private static List<String> resultSizes(Op.Nested op) {
    return op.sizes().stream()
        .map(size -> List.of(Names.written(size.name()), size.result(), size.axis()).toString())
        .toList();
  }

  private static List<Op.ResultSize> resultSizes(Expression list) {
    List<Op.ResultSize> sizes = new ArrayList<>();
    for (Expression item : list.asItems()) {
      List<Expression> parts = item.asItems();
      if (parts.size() != 3) {
        throw item.place().error("expected [name, result, axis]");
      }
      sizes.add(
          new Op.ResultSize(parts.get(0).asName(), parts.get(1).asInt(), parts.get(2).asInt()));
    }
    return List.copyOf(sizes);
  }

  static String shape(List<Poly> shape) {
    return shape.stream().map(PrimitiveSyntax::size).toList().toString();
  }

  static String size(Poly size) {
    return size(size, 0);
  }

  private static String size(Poly size, int depth) {
    // A call and a list enclose a size, and a minus sign may add a level to each of its own.
    if (2 * depth + 4 > TermParser.MAX_DEPTH) {
      throw new IllegalArgumentException("a size expression is nested too deeply to write");
    }
    return size.substitute(atom -> Poly.symbol(atom(atom, depth))).toString();
  }

  private static String atom(Atom atom, int depth) {
    return switch (atom) {
      case Atom.Symbol(String name) -> Names.written(name);
      case Atom.Call(Atom.Kind kind, Poly left, Poly right) ->
          Names.of(kind) + "(" + size(left, depth + 1) + ", " + size(right, depth + 1) + ")";
    };
  }

  private static List<Integer> integers(Expression list) {
    return list.asItems().stream().map(Expression::asInt).toList();
  }

  private static String call(String name, List<String> operands, Object... attributes) {
    return Stream.concat(operands.stream(), Arrays.stream(attributes).map(Object::toString))
        .collect(Collectors.joining(", ", PREFIX + name + "(", ")"));
  }
}
