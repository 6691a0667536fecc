package dev.jfuser.compile.internal.driver;

import static java.util.Objects.requireNonNullElse;

import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.executable.SizeCodec;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Axiom;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.ToIntFunction;

/**
 * Gives a graph its canonical bytes, with its constants by number. Packages hold these bytes for
 * later releases to read, so everything is written by name, and what a name means never changes.
 */
public final class GraphWriter {
  /** The version of the encoding. A new primitive needs no new one. */
  static final int VERSION = 1;

  private final Encoder out = new Encoder();
  private final SizeCodec sizes = new SizeCodec();
  private final ToIntFunction<Tensor> constants;

  private GraphWriter(ToIntFunction<Tensor> constants) {
    this.constants = constants;
  }

  /** Returns the bytes of a graph with no specializer. */
  public static byte[] write(Graph graph, ToIntFunction<Tensor> constants) {
    GraphWriter writer = new GraphWriter(constants);
    writer.out.number(VERSION);
    writer.graph(graph);
    return writer.out.toBytes();
  }

  private void graph(Graph graph) {
    List<Requirement> requirements = graph.requirements();
    out.number(requirements.size());
    for (Requirement requirement : requirements) {
      sizes.write(out, requirement);
    }
    List<Axiom> axioms = graph.axioms();
    out.number(axioms.size());
    for (Axiom axiom : axioms) {
      out.text(axiom.kind().name());
      sizes.write(out, axiom.size());
    }
    List<Node> nodes = graph.nodes();
    out.number(nodes.size());
    for (Node node : nodes) {
      out.text(requireNonNullElse(node.label(), ""));
      op(node.op());
      out.number(node.operands().size());
      for (Node operand : node.operands()) {
        out.number(node.position() - operand.position());
      }
    }
    List<Graph.Output> outputs = graph.outputs();
    out.number(outputs.size());
    for (Graph.Output output : outputs) {
      out.text(output.name());
      out.number(output.node().position());
    }
  }

  private void op(Op op) {
    switch (op) {
      case Op.Input(String name, DataType type, List<Poly> shape) ->
          put("input", name, type, shape);
      case Op.Constant(Tensor tensor) -> put("constant", constants.applyAsInt(tensor));
      case Op.Scalar(Literal value) -> put("scalar", value.type(), value.bits());
      case Op.SizeValue(Poly size) -> put("size", size);
      case Op.Iota(Poly size) -> put("iota", size);
      case Op.Random(int ordinal, List<Poly> shape) -> put("random", ordinal, shape);
      case Op.Unary(UnaryOp function) -> put("unary", function);
      case Op.Binary(BinaryOp function) -> put("binary", function);
      case Op.Where() -> put("where");
      case Op.Cast(DataType type) -> put("cast", type);
      case Op.BitCast(DataType type) -> put("bitCast", type);
      case Op.Reduce(ReduceOp function, List<Integer> axes) -> put("reduce", function, axes);
      case Op.Scan(ReduceOp function, int axis) -> put("scan", function, axis);
      case Op.Sort(int axis, boolean descending, Poly count) ->
          put("sort", axis, descending, count);
      case Op.Matmul() -> put("matmul");
      case Op.Scatter(ScatterOp function, int axis) -> put("scatter", function, axis);
      case Op.Expand(List<Poly> shape) -> put("expand", shape);
      case Op.Reshape(List<Poly> shape) -> put("reshape", shape);
      case Op.Permute(List<Integer> order) -> put("permute", order);
      case Op.Slice(int axis, Poly start, long step, Poly size) ->
          put("slice", axis, start, step, size);
      case Op.Window(int axis, Poly positions, Poly taps, long stride, long dilation) ->
          put("window", axis, positions, taps, stride, dilation);
      case Op.Pad(int axis, Poly before, Poly after, Literal value) ->
          put("pad", axis, before, after, value.type(), value.bits());
      case Op.Concat(int axis) -> put("concat", axis);
      case Op.Gather(int axis) -> put("gather", axis);
      case Op.ReadSize(String name) -> put("readSize", name);
      case Op.Branch(Poly condition, Body ifTrue, Body ifFalse, var named) ->
          put("branch", condition, ifTrue, ifFalse, named);
      case Op.Loop(Poly trips, Body body, int carried, boolean conditional, var named) ->
          put("loop", trips, body, carried, conditional, named);
      case Op.Result(int index) -> put("result", index);
    }
  }

  private void put(Object... fields) {
    for (Object field : fields) {
      switch (field) {
        case String text -> out.text(text);
        case Poly size -> sizes.write(out, size);
        case Number number -> out.number(number.longValue());
        case Enum<?> constant -> out.text(constant.name());
        case Boolean flag -> out.flag(flag);
        case Body body -> graph(body.graph());
        case Op.ResultSize size -> put(size.name(), size.result(), size.axis());
        case List<?> list -> {
          out.number(list.size());
          put(list.toArray());
        }
        default -> throw new IllegalArgumentException("no encoding for " + field.getClass());
      }
    }
  }
}
