package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.schedule.KernelIrBuilder;
import dev.jfuser.compile.internal.lower.schedule.StageWriter;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.lower.term.Terms;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A matrix product with its epilogue. Each operand becomes a load program, except that a constant
 * right operand is packed once, at its own width. Zero points leave the operands: the product of
 * the raw integers is corrected by their row and column sums.
 */
public final class MatmulSchedule {
  /** A product is swapped for a size that is only named if it is at least this deep and tall. */
  private static final int LARGE = 256;

  /** With less depth than this, dot products would spend their time adding up lanes. */
  private static final int SHALLOW = 64;

  private final KernelBuilder kernel;
  private final Node matmul;
  private final Nest nest;
  private final Unknown.Variable batch;
  private final Unknown.Variable row;
  private final Unknown.Variable column;
  private final Side left;
  private final Side right;
  private final Encoding encoding;

  /** The right operand's own matrices, if it is packed. */
  private final @Nullable Matrices constant;

  /** Prepares a stage whose rows and columns are those of the segment's product. */
  public MatmulSchedule(KernelBuilder kernel) {
    this(kernel, false);
  }

  /** Prepares a stage that computes the product's transpose if that is quicker. */
  public static MatmulSchedule eitherWay(KernelBuilder kernel) {
    return new MatmulSchedule(
        kernel, kernel.target.products().panelVectors() > 0 && prefersSwap(kernel));
  }

  /**
   * Lanes go along the right operand's columns, and only that operand is packed or streamed at its
   * own width. So a large table of weights belongs there, and a few vectors on the left.
   */
  private static boolean prefersSwap(KernelBuilder kernel) {
    Node matmul = kernel.nodes(Op.Matmul.class).getFirst();
    Matrices first = new Matrices(matmul.operand(0), true);
    Matrices second = new Matrices(matmul.operand(1), false);
    if (first.isWindowed()) {
      return false;
    } else if (Side.isFew(second.outer())) {
      return !Side.isFew(first.outer()) && reaches(first.depth(), SHALLOW);
    }
    Poly vectors = second.outer();
    boolean weights =
        ConstantOperands.constantMatrices(kernel, first) != null
            ? !vectors.isConstant() || vectors.constant() < LARGE
            : !vectors.isConstant() && first.narrowestBytes() < second.narrowestBytes();
    // A swapped product's stores are scattered, which only a long sum hides.
    return weights
        && ConstantOperands.constantMatrices(kernel, second) == null
        && reaches(first.outer(), LARGE)
        && reaches(first.depth(), LARGE);
  }

  private static boolean reaches(Poly size, int least) {
    return !size.isConstant() || size.constant() >= least;
  }

  private MatmulSchedule(KernelBuilder kernel, boolean swapped) {
    this.kernel = kernel;
    matmul = kernel.nodes(Op.Matmul.class).getFirst();
    Matrices first = new Matrices(matmul.operand(0), true);
    Matrices second = new Matrices(matmul.operand(1), false);
    nest = Nest.unsplit(kernel, Nest.grid(first.batches(), first.outer(), second.outer()));
    batch = nest.variables().get(0);
    row = nest.variables().get(swapped ? 2 : 1);
    column = nest.variables().get(swapped ? 1 : 2);
    left = Side.of(kernel, nest, swapped ? second : first, true);

    Matrices other = swapped ? first : second;
    boolean packs = kernel.target.products().panelVectors() > 0;
    Matrices matrices = packs ? ConstantOperands.constantMatrices(kernel, other) : null;
    Side weights = matrices == null ? null : Side.toPack(kernel, nest, matrices);
    Encoding packed = weights == null ? null : Encoding.of(left, weights, true);
    if (weights != null
        && packed != null
        && ConstantOperands.staysSmall(
            weights,
            layout(weights, packed).significantElements() * packed.right().type().bytes())) {
      constant = matrices;
      right = weights;
      encoding = packed;
    } else {
      constant = null;
      right = Side.of(kernel, nest, other, false);
      encoding = Encoding.of(left, right, false);
    }
  }

  private PanelLayout layout(Side weights, Encoding how) {
    return PanelLayout.of(weights, matmul.type(), how.group(), how.nibbles());
  }

  /** Adds the stages, and returns the schedule's name. */
  public String lower() {
    Function<StageWriter, ProductOperand> rightOperand =
        constant == null ? stage -> right.program(stage, encoding.right()) : pack(constant);
    Term sum = nest.terms.supplied(matmul.type(), Nest.bits(nest.variables()));
    Encoding.ZeroPoints zeros = encoding.zeros();
    nest.evaluator.pin(matmul, zeros == null ? sum : corrected(sum, zeros));
    nest.write(kernel.outputs(Role.FULL), true);

    StageWriter stage = new StageWriter(kernel, nest);
    KernelIrBuilder code = stage.code;
    stage.bind(batch, stage.task);
    ProductOperand.Program first = left.program(stage, encoding.left());
    ProductOperand second = rightOperand.apply(stage);
    code.enter();
    Reg rowIndex = code.declare(DataType.I64, true, Reg.Spread.UNIFORM);
    Reg columnIndex = code.declare(DataType.I64, true, Reg.Spread.CONSECUTIVE);
    Reg element = code.declare(matmul.type(), false, Reg.Spread.VARYING);
    stage.bind(row, rowIndex);
    stage.bindLanes(column, code.size(Poly.ZERO), columnIndex);
    left.bindOuter(stage, rowIndex);
    right.bindOuter(stage, columnIndex);
    stage.define(sum, element);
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
            kernel.quantity(left.depthSize),
            code.leave(),
            first,
            second,
            rowIndex,
            columnIndex,
            element,
            epilogue));
    return "matmul";
  }

  /** Adds the packing stages, and returns what describes their buffers in the product's stage. */
  private Function<StageWriter, ProductOperand> pack(Matrices matrices) {
    PanelLayout layout = layout(right, encoding);
    Buffer buffer = layout.pack(encoding.right());
    Encoding.Scaling scaling = encoding.blocks();
    Function<StageWriter, ProductOperand.@Nullable Scales> scales =
        scaling == null ? _ -> null : pack(scaling, layout.perBlock(scaling.block()));
    List<Poly> coordinates =
        Index.at(matmul.shape().subList(0, matmul.rank() - 2), nest.position(0), nest.algebra)
            .coordinates();
    Poly position = new Index(matrices.batchShape(), coordinates).position();
    return stage -> {
      Reg matrix = stage.index(position);
      stage.bind(right.batch, matrix);
      return new ProductOperand.Panels(
          buffer,
          matrix,
          layout.width(),
          layout.group(),
          layout.nibbles(),
          layout.panelSize(),
          scales.apply(stage));
    };
  }

  private Function<StageWriter, ProductOperand.@Nullable Scales> pack(
      Encoding.Scaling scaling, PanelLayout layout) {
    Buffer scales = layout.pack(scaling.scale());
    Term.Constant fixed = scaling.zero().form() instanceof Term.Constant c ? c : null;
    Buffer zeros = fixed == null ? layout.pack(scaling.zero()) : null;
    Term leftScale = scaling.leftScale();
    return stage ->
        new ProductOperand.Scales(
            scaling.block(),
            scales,
            zeros,
            fixed == null ? 0 : (int) fixed.value().bits(),
            leftScale == null ? null : left.program(stage, leftScale));
  }

  /** The sum of {@code (a - p) * (b - q)} is that of {@code a * b - p * b - q * (a - p)}. */
  private Term corrected(Term sum, Encoding.ZeroPoints zeros) {
    Terms terms = nest.terms;
    Term result = sum;
    if (!TermRanges.is(zeros.left(), 0)) {
      Term columnSums = DepthSums.add(right, encoding.right(), constant != null);
      result = lessProduct(result, zeros.left(), columnSums);
    }
    if (!TermRanges.is(zeros.right(), 0)) {
      Term depth = terms.cast(DataType.I32, terms.indexValue(left.depthSize));
      Term rowSums = DepthSums.add(left, encoding.left(), false);
      result = lessProduct(result, zeros.right(), lessProduct(rowSums, zeros.left(), depth));
    }
    return result;
  }

  private Term lessProduct(Term from, Term a, Term b) {
    return nest.terms.binary(BinaryOp.SUB, from, nest.terms.binary(BinaryOp.MUL, a, b));
  }
}
