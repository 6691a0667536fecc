package dev.jfuser.compile.internal.lower.product;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.schedule.PointwiseSchedule;
import dev.jfuser.compile.internal.lower.schedule.StageWriter;
import dev.jfuser.compile.internal.lower.term.Evaluator;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A matrix product with its epilogue. An operand that has a stride along each axis is read where it
 * is, a constant right operand is packed once, and anything else is first copied to the workspace.
 */
public final class MatmulSchedule {
  /** A constant with fewer columns than this share of a panel would be mostly padding. */
  private static final int LEAST_FILL = 8;

  /** A matrix of a batch, with its offset still a function of the batch variable. */
  private record Operand(Buffer buffer, Poly offset, Poly rowStride, Poly columnStride) {}

  private final KernelBuilder kernel;
  private final Node matmul;
  private final List<Poly> batchShape;
  private final Nest nest;
  private final Unknown.Variable batch;
  private final Unknown.Variable row;
  private final Unknown.Variable column;
  private final Unknown.Variable depth;

  public MatmulSchedule(KernelBuilder kernel) {
    this.kernel = kernel;
    this.matmul = kernel.nodes(Op.Matmul.class).getFirst();
    List<Poly> shape = matmul.shape();
    this.batchShape = shape.subList(0, shape.size() - 2);
    this.nest =
        Nest.unsplit(
            kernel,
            Nest.grid(Poly.product(batchShape), shape.get(shape.size() - 2), shape.getLast()));
    this.batch = nest.variables().get(0);
    this.row = nest.variables().get(1);
    this.column = nest.variables().get(2);
    this.depth = new Unknown.Variable(3, matmul.operand(0).shape().getLast());
  }

  /** Adds the stages, and returns the schedule's name. */
  public String lower() {
    Operand packed = packed(matmul.operand(1));
    Operand left = strided(matmul.operand(0), row, depth);
    Operand right = packed != null ? packed : strided(matmul.operand(1), depth, column);
    Term product = nest.terms.supplied(matmul.type(), Nest.bits(nest.variables()));
    nest.evaluator.pin(matmul, product);
    nest.write(kernel.outputs(Role.FULL), true);

    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    stage.bind(batch, stage.task);
    Stage.Matrix leftMatrix = matrix(stage, left);
    Stage.Matrix rightMatrix = matrix(stage, right);
    code.enter();
    Reg rowIndex = code.declare(DataType.I64, true, Reg.Spread.UNIFORM);
    Reg columnIndex = code.declare(DataType.I64, true, Reg.Spread.CONSECUTIVE);
    Reg element = code.declare(matmul.type(), false, Reg.Spread.VARYING);
    stage.bind(row, rowIndex);
    stage.bindLanes(column, code.size(Poly.ZERO), columnIndex);
    stage.define(product, element);
    stage.store(nest.writes);
    List<Stmt> epilogue = code.leave();
    // The prologue may load, so it must not run for an empty product.
    Poly batches = batch.extent().times(row.extent().times(column.extent()).min(Poly.ONE));
    kernel.add(
        new Stage.Matmul(
            stage.task,
            kernel.quantity(batches),
            kernel.quantity(row.extent()),
            kernel.quantity(column.extent()),
            kernel.quantity(depth.extent()),
            code.leave(),
            leftMatrix,
            rightMatrix,
            rowIndex,
            columnIndex,
            element,
            epilogue));
    return "matmul";
  }

  private Stage.Matrix matrix(StageWriter stage, Operand operand) {
    kernel.aliasing().record(operand.buffer, null);
    return new Stage.Matrix(
        operand.buffer,
        stage.index(operand.offset),
        kernel.quantity(operand.rowStride),
        kernel.quantity(operand.columnStride));
  }

  private List<Poly> batchCoordinates() {
    return Index.at(batchShape, nest.position(0), nest.algebra).coordinates();
  }

  private Operand strided(Node node, Unknown.Variable rows, Unknown.Variable columns) {
    Operand operand = inPlace(node, rows, columns);
    if (operand == null) {
      KernelBuilder.Output copy =
          kernel.workspace(node.op() instanceof Op.Expand ? node.operand(0) : node);
      PointwiseSchedule.outputs(kernel, List.of(copy), _ -> {});
      kernel.loadFrom(copy);
      operand = inPlace(node, rows, columns);
    }
    return requireNonNull(operand);
  }

  private @Nullable Operand inPlace(Node node, Unknown.Variable rows, Unknown.Variable columns) {
    IndexAlgebra algebra = nest.algebra;
    List<Poly> coordinates = new ArrayList<>(batchCoordinates());
    coordinates.add(algebra.symbol(rows));
    coordinates.add(algebra.symbol(columns));
    Term element =
        new Evaluator(kernel, algebra, nest.terms)
            .at(node, new Index(node.shape(), coordinates), List.of());
    if (!(element.form() instanceof Term.Load load) || load.guard() != null) {
      return null;
    }
    Poly rowStride = algebra.stride(load.offset(), rows);
    Poly columnStride = algebra.stride(load.offset(), columns);
    if (rowStride == null || columnStride == null) {
      return null;
    }
    Poly offset =
        load.offset()
            .minus(algebra.symbol(rows).times(rowStride))
            .minus(algebra.symbol(columns).times(columnStride));
    // Any stride will do for one element, and a back end is quickest with 1.
    return new Operand(
        load.buffer(), offset, rowStride, columns.extent().is(1) ? Poly.ONE : columnStride);
  }

  private @Nullable Operand packed(Node node) {
    int rank = node.rank();
    boolean repeated =
        node.op() instanceof Op.Expand
            && node.operand(0)
                .shape()
                .subList(rank - 2, rank)
                .equals(node.shape().subList(rank - 2, rank));
    Node matrices = repeated ? node.operand(0) : node;
    Poly width = Poly.of(kernel.target.panelBytes() / node.type().bytes());
    if (width.is(0)
        || !isConstant(matrices)
        || !readsMemory(matrices)
        || column.extent().constant() * LEAST_FILL < width.constant()) {
      return null;
    }
    List<Poly> batches = matrices.shape().subList(0, rank - 2);
    Poly panels = column.extent().ceilDiv(width);
    Poly panel = depth.extent().times(width);
    Buffer buffer =
        kernel.buffer(
            Buffer.Role.PACKED, node.type(), Poly.product(batches).times(panels).times(panel));
    PointwiseSchedule.add(
        kernel,
        true,
        Nest.of(
            kernel,
            Nest.grid(Poly.product(batches), panels, depth.extent(), width),
            body -> {
              Poly source = body.position(1).times(width).plus(body.position(3));
              List<Poly> coordinates =
                  new ArrayList<>(Index.at(batches, body.position(0), body.algebra).coordinates());
              coordinates.add(body.position(2));
              coordinates.add(source);
              Term inside = body.terms.less(source, column.extent());
              Term element =
                  body.evaluator.at(
                      matrices, new Index(matrices.shape(), coordinates), List.of(inside));
              body.writes.add(
                  new Nest.Write(
                      buffer,
                      body.position(),
                      body.terms.select(
                          inside, element, body.terms.constant(Literal.of(node.type(), 0L)))));
            }));
    return new Operand(
        buffer,
        new Index(batches, batchCoordinates()).position().times(panels).times(panel),
        width,
        panel);
  }

  /** Returns whether a node is the same in every launch. It is a small tree, being inlined. */
  private boolean isConstant(Node node) {
    Op op = node.op();
    if (op instanceof Op.Input) {
      return kernel.segment.constants().contains(node);
    }
    return OpSizes.map(op, size -> Poly.of(size.constant())).equals(op)
        && node.operands().stream().allMatch(this::isConstant);
  }

  /** A packed buffer lives as long as a constant that it was made from, so it needs one. */
  private static boolean readsMemory(Node node) {
    return node.op() instanceof Op.Input
        || node.operands().stream().anyMatch(MatmulSchedule::readsMemory);
  }
}
