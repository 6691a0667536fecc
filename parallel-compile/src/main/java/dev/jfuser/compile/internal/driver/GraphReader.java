package dev.jfuser.compile.internal.driver;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.executable.SizeCodec;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Axiom;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.ScatterOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;

/** Reads what the {@link GraphWriter} of this release or an earlier one wrote. */
public final class GraphReader {
  private final Decoder in;
  private final List<Tensor> constants;
  private final SizeCodec sizes = new SizeCodec();

  /** The graphs of bodies, of which their nodes take copies. */
  private final List<Graph> temporaries = new ArrayList<>();

  private GraphReader(Decoder in, List<Tensor> constants) {
    this.in = in;
    this.constants = constants;
  }

  /**
   * Returns a new graph, which the caller owns.
   *
   * @throws IllegalArgumentException if the bytes are no graph that this release knows
   */
  public static Graph read(byte[] bytes, List<Tensor> constants) {
    GraphReader reader = new GraphReader(new Decoder(bytes), constants);
    long version = reader.in.number();
    if (version != GraphWriter.VERSION) {
      throw new IllegalArgumentException("a graph of version " + version + " needs a later jfuser");
    }
    Graph graph = new Graph();
    try {
      reader.fill(graph);
      return graph;
    } catch (RuntimeException e) {
      graph.close();
      throw e;
    } finally {
      reader.temporaries.forEach(Graph::close);
    }
  }

  private void fill(Graph graph) {
    in.list(() -> sizes.requirement(in)).forEach(graph::require);
    in.list(() -> new Axiom(in.named(Axiom.Kind.values()), size())).forEach(graph::assume);
    List<Node> nodes = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      String label = in.text();
      Op op = op(graph);
      List<Node> operands = in.list(() -> nodes.get(nodes.size() - in.integer()));
      nodes.add(Labels.with(label.isEmpty() ? null : label, () -> graph.add(op, operands)));
    }
    for (int left = in.count(); left > 0; left--) {
      graph.output(in.text(), nodes.get(in.integer()));
    }
  }

  private Op op(Graph graph) {
    String name = in.text();
    return switch (name) {
      case "input" -> new Op.Input(in.text(), type(), sizes.sizes(in));
      case "constant" -> new Op.Constant(constants.get(in.integer()));
      case "scalar" -> new Op.Scalar(literal());
      case "size" -> new Op.SizeValue(size());
      case "iota" -> new Op.Iota(size());
      case "random" -> new Op.Random(in.integer(), sizes.sizes(in));
      case "unary" -> new Op.Unary(in.named(UnaryOp.values()));
      case "binary" -> new Op.Binary(in.named(BinaryOp.values()));
      case "where" -> new Op.Where();
      case "cast" -> new Op.Cast(type());
      case "bitCast" -> new Op.BitCast(type());
      case "reduce" -> new Op.Reduce(in.named(ReduceOp.values()), in.list(in::integer));
      case "scan" -> new Op.Scan(in.named(ReduceOp.values()), in.integer());
      case "sort" -> new Op.Sort(in.integer(), in.flag(), size());
      case "matmul" -> new Op.Matmul();
      case "scatter" -> new Op.Scatter(in.named(ScatterOp.values()), in.integer());
      case "expand" -> new Op.Expand(sizes.sizes(in));
      case "reshape" -> new Op.Reshape(sizes.sizes(in));
      case "permute" -> new Op.Permute(in.list(in::integer));
      case "slice" -> new Op.Slice(in.integer(), size(), in.number(), size());
      case "window" -> new Op.Window(in.integer(), size(), size(), in.number(), in.number());
      case "pad" -> new Op.Pad(in.integer(), size(), size(), literal());
      case "concat" -> new Op.Concat(in.integer());
      case "gather" -> new Op.Gather(in.integer());
      case "readSize" -> new Op.ReadSize(in.text());
      case "branch" -> new Op.Branch(size(), body(graph), body(graph), resultSizes());
      case "loop" -> new Op.Loop(size(), body(graph), in.integer(), in.flag(), resultSizes());
      case "result" -> new Op.Result(in.integer());
      default ->
          throw new IllegalArgumentException("the primitive '" + name + "' needs a later jfuser");
    };
  }

  private Body body(Graph parent) {
    Graph graph = parent.sibling();
    temporaries.add(graph);
    fill(graph);
    return new Body(graph);
  }

  private List<Op.ResultSize> resultSizes() {
    return in.list(() -> new Op.ResultSize(in.text(), in.integer(), in.integer()));
  }

  private Poly size() {
    return sizes.size(in);
  }

  private DataType type() {
    return in.named(DataType.values());
  }

  private Literal literal() {
    return new Literal(type(), in.number());
  }
}
