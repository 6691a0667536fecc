package dev.jfuser.compile.internal.lower.strip;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Strips;
import dev.jfuser.compile.internal.lower.product.MatmulSchedule;
import dev.jfuser.compile.internal.lower.schedule.ReductionStages;
import dev.jfuser.compile.internal.lower.schedule.StripRows;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.StridedBuffer;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Strip;
import dev.jfuser.segmenter.internal.schedule.Attention;
import dev.jfuser.segmenter.internal.schedule.Role;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Lowers each part of a strip to ordinary stages of one kernel, and says which of those may run a
 * strip at a time. Where they may not, the values between them go through the workspace instead.
 */
public final class StripSchedule {
  private final KernelBuilder kernel;
  private final Strip strip;
  private final boolean holdsStrips;
  private final Node product;
  private final Poly rows;
  private final Map<Node, StridedBuffer> memory = new HashMap<>();

  /** The stages that need nothing of an earlier part, and so run whole before the strips. */
  private final List<Stage> before = new ArrayList<>();

  private final List<Stage> stripwise = new ArrayList<>();
  private final List<Strips.Held> held = new ArrayList<>();

  /** What the parts so far store. */
  private final Set<Buffer> passed = new HashSet<>();

  private boolean keepsToRows = true;

  /** The positions among {@link #stripwise} of the stages that need not wait for the one before. */
  private final List<Integer> siblings = new ArrayList<>();

  /** What the last stage and its siblings store. */
  private final Set<Node> pending = new HashSet<>();

  /** How many columns attention computes, while it is still possible to leave some out. */
  private Quantity.@Nullable Parameter columns;

  private StripSchedule(KernelBuilder kernel, boolean holdsStrips) {
    this.kernel = kernel;
    this.strip = requireNonNull(kernel.segment.strip());
    this.holdsStrips = holdsStrips;
    this.product = kernel.nodes(Op.Matmul.class).getFirst();
    this.rows = Poly.product(product.shape().subList(0, product.rank() - 1));
    kernel.outputs(Role.FULL).forEach(output -> memory.put(output.node(), output.memory()));
  }

  /** Returns the kernel. No output may overwrite an input, which another strip may still need. */
  public static Kernel lower(Segment segment, Variant variant, Target target) {
    if (variant.loops() != Variant.Loops.EMPTY) {
      KernelBuilder kernel = new KernelBuilder(segment, variant, target);
      StripSchedule schedule = new StripSchedule(kernel, true);
      schedule.addParts();
      if (schedule.keepsToRows) {
        return schedule.inStrips();
      }
    }
    KernelBuilder kernel = new KernelBuilder(segment, variant, target);
    StripSchedule schedule = new StripSchedule(kernel, false);
    schedule.addParts();
    return kernel.build("products in turn", schedule.stages(), Set.of());
  }

  private void addParts() {
    Attention attention = strip.attention();
    if (holdsStrips && attention != null && attention.causal() != null) {
      columns = kernel.parameter(requireNonNull(strip.parts().get(1).rowLength()));
    }
    for (Strip.Part part : strip.parts()) {
      int first = kernel.stages().size();
      int position = stripwise.size();
      add(part);
      List<Stage> added = kernel.stages().subList(first, kernel.stages().size());
      added.subList(0, Math.max(0, added.size() - 1)).forEach(this::placeAuxiliary);
      if (position > 0 && added.size() > 1) {
        // The sums that correct for a zero point cover the whole depth, so the product must too.
        columns = null;
      }
      if (!added.isEmpty()) {
        if (position > 0
            && position == stripwise.size()
            && Collections.disjoint(pending, part.origins())) {
          siblings.add(position);
        } else {
          pending.clear();
        }
        part.segment().outputs().forEach(output -> pending.add(part.origin(output)));
        stripwise.add(added.getLast());
        keepsToRows &= goesByRows(added.getLast());
      }
      part.segment()
          .outputs()
          .forEach(output -> passed.add(memoryOf(part.origin(output)).buffer()));
    }
  }

  private void add(Strip.Part part) {
    Poly length = part.rowLength();
    boolean named = length != null && !length.isConstant();
    Variant variant =
        named ? kernel.variant : new Variant(List.of(), Variant.Loops.ROWS, capacity(length));
    KernelBuilder builder = new KernelBuilder(kernel, part, variant, this::memoryOf);
    if (part.segment().schedule() == Schedule.MATMUL) {
      new MatmulSchedule(builder).lower();
    } else if (variant.loops() == Variant.Loops.EMPTY) {
      new ReductionStages(builder).lower();
    } else {
      Poly count = Poly.product(part.segment().outputs().getFirst().shape());
      Poly width = length != null ? length : requireNonNull(count.exactQuotient(rows));
      columns = StripRows.add(builder, rows, width, columns) ? columns : null;
    }
  }

  private int capacity(@Nullable Poly length) {
    return length != null && length.constant() <= kernel.target.rowClasses().getLast()
        ? (int) length.constant()
        : 0;
  }

  private StridedBuffer memoryOf(Node node) {
    StridedBuffer input = kernel.stored(node);
    return input != null ? input : memory.computeIfAbsent(node, this::between);
  }

  private StridedBuffer between(Node node) {
    if (!holdsStrips) {
      return kernel.workspace(node).memory();
    }
    Buffer buffer = kernel.buffer(Buffer.Role.WORKSPACE, node.type(), Poly.ZERO);
    Poly width = requireNonNull(Poly.product(node.shape()).exactQuotient(rows));
    held.add(new Strips.Held(buffer, kernel.quantity(width)));
    return new StridedBuffer(
        buffer, node.shape(), Stride.strides(List.of(), node.shape(), _ -> Poly.ZERO));
  }

  /**
   * Places a stage that prepares a product's operand. Only a left operand can read an earlier part,
   * so only its stage can have tasks that are rows, whatever their number.
   */
  private void placeAuxiliary(Stage stage) {
    if (stage.once() || (stage instanceof Stage.Loops loops && !readsPassed(loops.body()))) {
      before.add(stage);
    } else {
      stripwise.add(stage);
      keepsToRows &= goesByRows(stage);
    }
  }

  private boolean goesByRows(Stage stage) {
    return switch (stage) {
      case Stage.Loops loops -> loops.tasks().equals(kernel.quantity(rows));
      case Stage.Matmul matmul -> matmul.m().equals(kernel.quantity(rowsOfBatch()));
    };
  }

  private Poly rowsOfBatch() {
    return product.shape().get(product.rank() - 2);
  }

  private boolean readsPassed(List<Stmt> body) {
    for (Stmt statement : body) {
      boolean reads =
          switch (statement) {
            case Stmt.Let let ->
                let.value() instanceof Expr.Load load && passed.contains(load.buffer());
            case Stmt.FillTile fill -> passed.contains(fill.buffer());
            case Stmt.Loop loop -> readsPassed(loop.body());
            case Stmt.Store _, Stmt.LocalStore _, Stmt.Check _, Stmt.Sort _ -> false;
          };
      if (reads) {
        return true;
      }
    }
    return false;
  }

  private List<Stage> stages() {
    return Stream.of(
            before.stream().filter(Stage::once),
            before.stream().filter(s -> !s.once()),
            stripwise.stream())
        .flatMap(stages -> stages)
        .toList();
  }

  private Kernel inStrips() {
    Attention attention = stripwise.size() == strip.parts().size() ? strip.attention() : null;
    Strips strips =
        new Strips(
            before.size(),
            kernel.quantity(Poly.product(product.shape().subList(0, product.rank() - 2))),
            kernel.quantity(rowsOfBatch()),
            siblings.stream().map(position -> before.size() + position).toList(),
            List.copyOf(held),
            attention == null ? null : weights(attention));
    String name = attention != null ? "attention" : "strips";
    return kernel.build(name, stages(), Set.of()).withStrips(strips);
  }

  /** Returns whether both operands are read as they are needed, with no axis cut into runs. */
  private static boolean isOneRun(Stage.Matmul stage) {
    return Stream.of(stage.left(), stage.right())
        .allMatch(
            operand ->
                operand instanceof ProductOperand.Program program
                    && program.runLength().equals(stage.laneAxis(program)));
  }

  private static Stage.Matmul shortened(Stage.Matmul stage, Quantity n, Quantity k) {
    return new Stage.Matmul(
        stage.batch(),
        stage.batches(),
        stage.m(),
        n,
        k,
        stage.prologue(),
        shortened(stage.left(), stage.m(), k),
        shortened((ProductOperand.Program) stage.right(), n, k),
        stage.row(),
        stage.column(),
        stage.product(),
        stage.epilogue());
  }

  private static ProductOperand.Program shortened(
      ProductOperand.Program program, Quantity outer, Quantity depth) {
    return new ProductOperand.Program(
        program.along(),
        program.line(),
        program.run(),
        program.lane(),
        program.along() == ProductOperand.Axis.DEPTH ? depth : outer,
        program.body(),
        program.value(),
        program.matrix());
  }

  private Strips.Weights weights(Attention attention) {
    Strip.Part first = strip.parts().getFirst();
    List<Buffer> stored =
        first.segment().outputs().stream()
            .map(out -> memoryOf(first.origin(out)).buffer())
            .toList();
    Attention.Causal causal = attention.causal();
    Strips.Diagonal diagonal = null;
    Stage.Matmul scores = (Stage.Matmul) stripwise.getFirst();
    Stage.Matmul values = (Stage.Matmul) stripwise.getLast();
    if (causal != null && columns != null && isOneRun(scores) && isOneRun(values)) {
      stripwise.set(0, shortened(scores, columns, scores.k()));
      stripwise.set(2, shortened(values, values.n(), columns));
      diagonal =
          new Strips.Diagonal(
              columns,
              kernel.quantity(causal.period()),
              kernel.quantity(causal.offset()),
              causal.finite());
    }
    boolean factors = attention.softmax() == Attention.Softmax.WITH_FACTORS;
    return new Strips.Weights(
        attention.softmax(), stored.getFirst(), factors ? stored.getLast() : null, diagonal);
  }
}
