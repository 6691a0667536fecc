package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.schedule.StageWriter;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One operand of a product, as a term over variables of its own. Each stage that needs the operand,
 * or a part of it such as its zero point, binds those variables in its own way.
 */
final class Side {
  /** The bits of a nest's variables below this one are the product's. */
  private static final int FIRST_BIT = 3;

  private static final int VARIABLES = 4;

  /** About how many lanes a vector has, and how many times dearer a gather is than a load. */
  private static final int LANES = 16;

  private static final int WIDEST_DENSE_STRIDE = 4;

  final KernelBuilder kernel;
  final Nest nest;
  final ProductOperand.Axis along;
  final Poly outerSize;
  final Poly depthSize;
  final Unknown.Variable batch;
  final Unknown.Variable line;
  final Unknown.Variable run;
  final Unknown.Variable lane;
  final Term element;
  private final boolean isLeft;

  private Side(
      KernelBuilder kernel,
      Nest nest,
      Node node,
      boolean isLeft,
      Unknown.@Nullable Variable sharedBatch,
      ProductOperand.Axis along,
      Poly runLength) {
    this.kernel = kernel;
    this.nest = nest;
    this.isLeft = isLeft;
    this.along = along;
    outerSize = outerSize(node, isLeft);
    depthSize = outerSize(node, !isLeft);
    int bit = FIRST_BIT + (isLeft ? 0 : VARIABLES);
    Poly laneAxis = along == ProductOperand.Axis.DEPTH ? depthSize : outerSize;
    batch = sharedBatch != null ? sharedBatch : new Unknown.Variable(bit, batches(node));
    line =
        new Unknown.Variable(bit + 1, along == ProductOperand.Axis.DEPTH ? outerSize : depthSize);
    run =
        new Unknown.Variable(
            bit + 2, laneAxis.equals(runLength) ? Poly.ONE : laneAxis.floorDiv(runLength));
    lane = new Unknown.Variable(bit + 3, runLength);
    element = element(nest, node, isLeft, nest.position(List.of(batch)), outer(), depth());
  }

  /** Returns an operand whose lanes go the way that is cheapest to load. */
  static Side of(KernelBuilder kernel, Nest nest, Node node, boolean isLeft) {
    Poly outer = outerSize(node, isLeft);
    Poly depth = outerSize(node, !isLeft);
    Nest probe =
        Nest.of(
            kernel,
            Nest.grid(batches(node), outer, depth),
            n ->
                n.others.add(
                    element(n, node, isLeft, n.position(0), n.position(1), n.position(2))));
    Unknown.Variable outerLane = innermost(probe, 1);
    Unknown.Variable depthLane = innermost(probe, 2);
    double outerCost = cost(probe, outerLane);
    double depthCost = cost(probe, depthLane);
    boolean alongDepth = isLeft ? depthCost <= outerCost : depthCost < outerCost;
    Unknown.Variable batch = nest.variables().getFirst();
    return alongDepth
        ? new Side(kernel, nest, node, isLeft, batch, ProductOperand.Axis.DEPTH, depthLane.extent())
        : new Side(
            kernel, nest, node, isLeft, batch, ProductOperand.Axis.OUTER, outerLane.extent());
  }

  /** Returns a right operand with a batch of its own, whose line is its depth. */
  static Side toPack(KernelBuilder kernel, Nest nest, Node node) {
    return new Side(
        kernel, nest, node, false, null, ProductOperand.Axis.OUTER, outerSize(node, false));
  }

  private static Poly outerSize(Node node, boolean isLeft) {
    return node.shape().get(node.rank() - (isLeft ? 2 : 1));
  }

  static List<Poly> batchShape(Node node) {
    return node.shape().subList(0, node.rank() - 2);
  }

  private static Poly batches(Node node) {
    return Poly.product(batchShape(node));
  }

  private static Term element(
      Nest nest, Node node, boolean isLeft, Poly batch, Poly outer, Poly depth) {
    List<Poly> coordinates =
        new ArrayList<>(Index.at(batchShape(node), batch, nest.algebra).coordinates());
    coordinates.addAll(isLeft ? List.of(outer, depth) : List.of(depth, outer));
    return nest.evaluator.at(node, new Index(node.shape(), coordinates), List.of());
  }

  /** Returns the last of the variables that a run of the probe's domain was split into. */
  private static Unknown.Variable innermost(Nest probe, int run) {
    long bits = probe.algebra.variables(probe.position(run));
    return bits == 0
        ? new Unknown.Variable(Long.SIZE - 2, Poly.ONE)
        : probe.variables().get(Long.SIZE - 1 - Long.numberOfLeadingZeros(bits));
  }

  private static double cost(Nest probe, Unknown.Variable lane) {
    double cost = 1;
    for (Term term : probe.live()) {
      if (term.form() instanceof Term.Load load) {
        Poly stride = probe.algebra.stride(load.offset(), lane);
        long step = stride != null && stride.isConstant() ? Math.abs(stride.constant()) : LANES;
        cost += step <= WIDEST_DENSE_STRIDE ? step : 2 * LANES;
      }
    }
    Poly extent = lane.extent();
    return extent.isConstant() ? cost * LANES / Math.clamp(extent.constant(), 1, LANES) : cost;
  }

  private Poly onLanes() {
    return nest.position(List.of(run, lane));
  }

  /** Returns the position along the outer axis. */
  Poly outer() {
    return along == ProductOperand.Axis.DEPTH ? nest.position(List.of(line)) : onLanes();
  }

  private Poly depth() {
    return along == ProductOperand.Axis.DEPTH ? onLanes() : nest.position(List.of(line));
  }

  boolean variesWithDepth(Term term) {
    return (term.variables() & nest.algebra.variables(depth())) != 0;
  }

  /** Returns the terms that one is computed from, and itself. */
  static Set<Term> closure(Term term) {
    Set<Term> found = new LinkedHashSet<>();
    List<Term> pending = new ArrayList<>(List.of(term));
    while (!pending.isEmpty()) {
      Term next = pending.removeLast();
      if (found.add(next)) {
        pending.addAll(next.operands());
      }
    }
    return Collections.unmodifiableSet(found);
  }

  /** Binds the variables of the outer axis, for terms that do not vary with the depth. */
  void bindOuter(StageWriter stage, Reg position) {
    if (along == ProductOperand.Axis.DEPTH) {
      stage.bind(line, position);
    } else if (run.extent().is(1)) {
      stage.bind(lane, position);
    } else {
      KernelIrBuilder code = stage.code;
      Reg quotient = code.math(Expr.IndexOp.DIV, position, code.divisor(lane.extent()));
      stage.bind(run, quotient);
      stage.bind(lane, code.minus(position, code.times(quotient, lane.extent())));
    }
  }

  /** Writes the load program of a term, inside the product's prologue. */
  ProductOperand.Program program(StageWriter stage, Term value) {
    KernelIrBuilder code = stage.code;
    Stage.Matrix matrix = matrix(stage, value);
    code.enter();
    Reg lineIndex = code.declare(DataType.I64, true, Reg.Spread.UNIFORM);
    Reg runIndex = code.declare(DataType.I64, true, Reg.Spread.UNIFORM);
    Reg laneIndex = code.declare(DataType.I64, true, Reg.Spread.CONSECUTIVE);
    stage.bind(line, lineIndex);
    stage.bind(run, runIndex);
    stage.bind(lane, laneIndex);
    Reg result = stage.value(value);
    List<Stmt> body = code.leave();
    for (Term term : closure(value)) {
      if (term.form() instanceof Term.Load load) {
        kernel.aliasing().record(load.buffer(), null);
      }
    }
    return new ProductOperand.Program(
        along,
        lineIndex,
        runIndex,
        laneIndex,
        kernel.quantity(lane.extent()),
        body,
        result,
        matrix);
  }

  private Stage.@Nullable Matrix matrix(StageWriter stage, Term value) {
    if (!(value.form() instanceof Term.Load load)
        || load.guard() != null
        || !value.operands().isEmpty()) {
      return null;
    }
    IndexAlgebra algebra = nest.algebra;
    Poly lineStride = algebra.stride(load.offset(), line);
    Poly runStride = algebra.stride(load.offset(), run);
    Poly laneStride = algebra.stride(load.offset(), lane);
    if (lineStride == null
        || laneStride == null
        || !(run.extent().is(1) || laneStride.times(lane.extent()).equals(runStride))) {
      return null;
    }
    Poly offset =
        load.offset()
            .minus(nest.position(List.of(line)).times(lineStride))
            .minus(onLanes().times(laneStride));
    boolean lanesDown = isLeft == (along == ProductOperand.Axis.OUTER);
    Poly columns = isLeft ? depthSize : outerSize;
    // Any stride will do for one element, and a back end is quickest with 1.
    return new Stage.Matrix(
        load.buffer(),
        stage.index(offset),
        kernel.quantity(lanesDown ? laneStride : lineStride),
        kernel.quantity(columns.is(1) ? Poly.ONE : lanesDown ? lineStride : laneStride));
  }
}
