package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.schedule.StageWriter;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.DataType;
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

  private static final int VARIABLES = 5;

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

  /** Which of a pair an element is. It has one value unless the lanes go along pairs. */
  private final Unknown.Variable parity;

  private final boolean isLeft;

  private Side(
      KernelBuilder kernel,
      Nest nest,
      Matrices source,
      boolean isLeft,
      Unknown.@Nullable Variable sharedBatch,
      ProductOperand.Axis along,
      Poly runLength) {
    this.kernel = kernel;
    this.nest = nest;
    this.isLeft = isLeft;
    this.along = along;
    outerSize = source.outer();
    depthSize = source.depth();
    int bit = FIRST_BIT + (isLeft ? 0 : VARIABLES);
    boolean across = along == ProductOperand.Axis.OUTER;
    Poly laneAxis = across ? outerSize : depthSize;
    batch = sharedBatch != null ? sharedBatch : new Unknown.Variable(bit, source.batches());
    line = new Unknown.Variable(bit + 1, across ? depthSize : outerSize);
    parity =
        new Unknown.Variable(bit + 2, Poly.of(along == ProductOperand.Axis.PAIRED_DEPTH ? 2 : 1));
    Poly span = runLength.times(parity.extent());
    run = new Unknown.Variable(bit + 3, laneAxis.equals(span) ? Poly.ONE : laneAxis.floorDiv(span));
    lane = new Unknown.Variable(bit + 4, runLength);
    element = source.element(nest, nest.position(List.of(batch)), outer(), depth());
  }

  /** Returns an operand whose lanes go the way that is cheapest to load. */
  static Side of(KernelBuilder kernel, Nest nest, Matrices source, boolean isLeft) {
    Nest probe =
        Nest.of(
            kernel,
            Nest.grid(source.batches(), source.outer(), source.depth()),
            n -> n.others.add(source.element(n, n.position(0), n.position(1), n.position(2))));
    Unknown.Variable outerLane = innermost(probe, 1, 0);
    Unknown.Variable depthLane = innermost(probe, 2, 0);
    Unknown.Variable pairLane = innermost(probe, 2, 1);
    boolean vectors = kernel.target.products().panelVectors() > 0;
    // A few rows are multiplied by dot products, which need each row to lie together.
    boolean few = vectors && isLeft && isFew(source.outer());
    double outerCost = few ? Double.POSITIVE_INFINITY : cost(probe, outerLane);
    double depthCost = cost(probe, depthLane);
    Unknown.Variable batch = nest.variables().getFirst();
    if (vectors
        && depthLane.extent().is(2)
        && source.node().type() != DataType.F64
        && 2 * cost(probe, pairLane) < Math.min(outerCost, depthCost)) {
      return new Side(
          kernel, nest, source, isLeft, batch, ProductOperand.Axis.PAIRED_DEPTH, pairLane.extent());
    }
    return (isLeft ? depthCost <= outerCost : depthCost < outerCost)
        ? new Side(
            kernel, nest, source, isLeft, batch, ProductOperand.Axis.DEPTH, depthLane.extent())
        : new Side(
            kernel, nest, source, isLeft, batch, ProductOperand.Axis.OUTER, outerLane.extent());
  }

  /** Returns a right operand with a batch of its own, whose line is its depth. */
  static Side toPack(KernelBuilder kernel, Nest nest, Matrices source) {
    return new Side(kernel, nest, source, false, null, ProductOperand.Axis.OUTER, source.outer());
  }

  /** Returns whether a size is known to fill at most half of a vector. */
  static boolean isFew(Poly size) {
    return size.isConstant() && size.constant() <= LANES / 2;
  }

  /**
   * Returns, counting from the last, one of the variables that a run of the probe's domain was
   * split into.
   */
  private static Unknown.Variable innermost(Nest probe, int run, int skipped) {
    long bits = probe.algebra.variables(probe.position(run));
    return Long.bitCount(bits) <= skipped
        ? new Unknown.Variable(Long.SIZE - 2, Poly.ONE)
        : probe.variables().get(Long.SIZE - 1 - Long.numberOfLeadingZeros(bits) - skipped);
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
    return nest.position(List.of(run, lane, parity));
  }

  /** Returns the position along the outer axis. */
  Poly outer() {
    return along == ProductOperand.Axis.OUTER ? onLanes() : nest.position(List.of(line));
  }

  private Poly depth() {
    return along == ProductOperand.Axis.OUTER ? nest.position(List.of(line)) : onLanes();
  }

  /** Returns the variables that together count the runs. */
  List<Unknown.Variable> runs() {
    return List.of(run, parity);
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
    if (along != ProductOperand.Axis.OUTER) {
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
    stage.bind(runs(), runIndex);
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
        || along == ProductOperand.Axis.PAIRED_DEPTH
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
