package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.lower.term.Terms;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Partition;
import dev.jfuser.segmenter.internal.schedule.Role;
import dev.jfuser.segmenter.internal.schedule.Schedule;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;

/** Decides the stages of a segment that reduces, and leaves their loops to the two schedules. */
public final class ReductionStages {
  /** With fewer columns than this, partial results are combined along their chunks. */
  private static final int FEW_COLUMNS = 8;

  /** From here on, few columns are quicker taken one by one than as a partly empty vector. */
  private static final int MANY_ROWS = 1024;

  private final KernelBuilder kernel;
  private final Partition partition;
  private final List<Node> main;

  /** The reductions down the columns, in a segment whose main ones go along the rows. */
  private final List<Node> across;

  public ReductionStages(KernelBuilder kernel) {
    this.kernel = kernel;
    this.partition = partitionOf(kernel.segment);
    List<Node> all = kernel.nodes(Op.Reduce.class);
    this.main = all.stream().filter(node -> Partition.of(node).equals(partition)).toList();
    this.across = all.stream().filter(node -> !main.contains(node)).toList();
  }

  /** Returns the partition of the segment's main reductions. */
  public static Partition partitionOf(Segment segment) {
    return segment.nodes().stream()
        .filter(node -> node.op() instanceof Op.Reduce)
        .map(Partition::of)
        .filter(partition -> segment.schedule() == Schedule.REDUCTION || partition.isRows())
        .findFirst()
        .orElseThrow();
  }

  /**
   * Returns whether lanes do best along something that is kept: memory is densest that way, or the
   * rows are so short that a vector holds several.
   */
  public boolean prefersColumns() {
    Nest nest = wholeNest();
    Poly kept = partition.count(false);
    Poly reduced = partition.count(true);
    if (!across.isEmpty()) {
      return false;
    } else if (!kernel.target.lanesAreThreads()) {
      if (partition.isRows()
          && Unrolling.interleaves(reduced)
          && !kept.isAtMost(reduced)
          && Unrolling.reductions(nest)) {
        return true;
      } else if (Unrolling.interleaves(kept)
          && nest.writes.isEmpty()
          && Poly.of(MANY_ROWS).isAtMost(reduced)) {
        return false;
      }
    }
    return nest.variables(false).contains(LaneChoice.best(nest, nest.variables()));
  }

  /** Adds the stages, and returns the schedule's name. */
  public String lower() {
    return switch (kernel.variant.loops()) {
      case EMPTY -> empty();
      case SPLIT_ROWS -> staged(false, "row in two stages");
      case SPLIT_COLUMNS -> staged(true, "column in two stages");
      case COLUMNS -> columns();
      case ROWS -> rows();
    };
  }

  private String columns() {
    Nest nest = wholeNest();
    if (Unrolling.reductions(nest)) {
      PointwiseSchedule.add(kernel, false, nest);
      return "unrolled reduction";
    }
    new ColumnSchedule(kernel, nest).addColumns();
    return "column";
  }

  private String rows() {
    RowSchedule schedule = new RowSchedule(kernel, wholeNest(), kernel.variant.rowCapacity());
    if (across.isEmpty()) {
      schedule.addRows();
      return "row";
    } else if (!schedule.canSumColumns()) {
      return staged(false, "row, then column");
    }
    combine(across, schedule.addRowsAndColumns(), kernel.outputs(Role.CROSS));
    return "row and column";
  }

  private Nest wholeNest() {
    return Nest.of(
        kernel,
        partition,
        nest -> {
          for (Node node : main) {
            Nest.Partial parts = parts(nest, node);
            nest.evaluator.pin(node, nest.reduce(parts.op(), parts.value()));
          }
          across.forEach(node -> nest.partials.add(parts(nest, node)));
          nest.write(kernel.outputs(Role.FULL), true);
          nest.writeKept(kernel.outputs(Role.KEPT));
        });
  }

  private static ReduceOp op(Node reduction) {
    return ((Op.Reduce) reduction.op()).op();
  }

  private static Nest.Partial parts(Nest nest, Node reduction) {
    return new Nest.Partial(
        op(reduction), nest.evaluator.at(reduction.operand(0), nest.position()));
  }

  private String empty() {
    if (!kernel.outputs(Role.KEPT).isEmpty()) {
      PointwiseSchedule.outputs(
          kernel,
          kernel.outputs(Role.KEPT),
          nest ->
              main.forEach(
                  node ->
                      nest.evaluator.pin(
                          node, nest.terms.constant(Literal.identity(op(node), node.type())))));
    }
    return "empty reduction";
  }

  /** Gives each level of reductions two stages, and passes its results on through the workspace. */
  private String staged(boolean columns, String name) {
    Map<Node, Integer> levels = levels();
    int depth = main.stream().mapToInt(levels::get).max().orElseThrow();
    List<KernelBuilder.Output> full = kernel.outputs(Role.FULL);
    boolean lastPass =
        full.stream().anyMatch(output -> Objects.equals(levels.get(output.node()), depth));
    for (int level = 1; level <= depth; level++) {
      Integer wanted = level;
      List<Node> reductions =
          main.stream().filter(node -> wanted.equals(levels.get(node))).toList();
      Partials partials =
          chunks(partition, columns, reductions, level == depth && !lastPass ? full : List.of());
      boolean readLater = level < depth || lastPass || !across.isEmpty();
      List<KernelBuilder.Output> results =
          readLater ? reductions.stream().map(kernel::workspace).toList() : List.of();
      combine(
          reductions,
          partials,
          level < depth
              ? results
              : Stream.concat(results.stream(), kernel.outputs(Role.KEPT).stream()).toList());
      results.forEach(kernel::loadFrom);
    }
    if (!across.isEmpty()) {
      combine(
          across, chunks(partition.flipped(), true, across, List.of()), kernel.outputs(Role.CROSS));
    }
    if (lastPass) {
      PointwiseSchedule.outputs(kernel, full, _ -> {});
    }
    return name;
  }

  /** Returns, for each node, how many reductions must run one after another before it is known. */
  private Map<Node, Integer> levels() {
    Map<Node, Integer> levels = new HashMap<>();
    for (Node node : kernel.segment.nodes()) {
      int below = node.operands().stream().mapToInt(levels::get).max().orElse(0);
      levels.put(node, node.op() instanceof Op.Reduce ? below + 1 : below);
    }
    return levels;
  }

  private Partials chunks(
      Partition domain,
      boolean columns,
      List<Node> reductions,
      List<KernelBuilder.Output> outputs) {
    Nest nest =
        Nest.of(
            kernel,
            domain,
            body -> {
              reductions.forEach(node -> body.partials.add(parts(body, node)));
              body.write(outputs, true);
            });
    return columns
        ? new ColumnSchedule(kernel, nest).addChunks()
        : new RowSchedule(kernel, nest, 0).addChunks();
  }

  /** Adds the stage that finishes some reductions, and stores what follows from them. */
  private void combine(
      List<Node> reductions, Partials partials, List<KernelBuilder.Output> outputs) {
    Nest nest =
        Nest.of(
            kernel,
            partials.partition(),
            body -> {
              for (int i = 0; i < reductions.size(); i++) {
                Node node = reductions.get(i);
                Terms terms = body.terms;
                Term partial =
                    terms.load(partials.buffers().get(i), body.position(), terms.bool(true));
                Term total =
                    body.reduce(
                        op(node), terms.cast(ReductionPasses.wide(op(node), node.type()), partial));
                body.evaluator.pin(node, terms.cast(node.type(), total));
              }
              body.writeKept(outputs);
            });
    Poly results = partials.partition().count(false);
    if (partials.partition().isRows()
        || (results.isConstant() && results.constant() < FEW_COLUMNS)) {
      new RowSchedule(kernel, nest, 0).addRows();
    } else {
      new ColumnSchedule(kernel, nest).addColumns();
    }
  }
}
