package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.index.IndexAlgebra;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.schedule.Partition;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * What one stage computes, as terms over loop variables, before any loop has an order.
 *
 * <p>It starts with one variable for each run of its domain. Where an index still has to divide a
 * variable, that variable is split in two and the terms are made again. So a dense kernel has one
 * flat loop, and any other has no more loops than its views need.
 */
public final class Nest {
  private static final int MOST_VARIABLES = 32;

  /** A store. */
  public record Write(Buffer buffer, Poly offset, Term value) {}

  /** A reduction whose partial results the stage leaves in the workspace. */
  public record Partial(ReduceOp op, Term value) {}

  public final IndexAlgebra algebra = new IndexAlgebra();
  public final Terms terms;
  public final Evaluator evaluator;
  public final Target target;

  /** Stores at every point of the domain. */
  public final List<Write> writes = new ArrayList<>();

  /** Stores at every point that is kept. */
  public final List<Write> keptWrites = new ArrayList<>();

  public final List<Partial> partials = new ArrayList<>();

  /** Terms that are computed at every point for their checks alone. */
  public final List<Term> checks = new ArrayList<>();

  /** Terms that the schedule itself uses. */
  public final List<Term> others = new ArrayList<>();

  private final Partition domain;
  private final List<List<Unknown.Variable>> runs = new ArrayList<>();

  private Nest(KernelBuilder kernel, Partition domain, List<List<Poly>> extents) {
    this.terms = new Terms(algebra, kernel.segment.graph());
    this.evaluator = new Evaluator(kernel, algebra, terms);
    this.target = kernel.target;
    this.domain = domain;
    int bit = 0;
    for (List<Poly> run : extents) {
      List<Unknown.Variable> variables = new ArrayList<>();
      for (Poly extent : run) {
        variables.add(new Unknown.Variable(bit++, extent));
      }
      runs.add(variables);
    }
  }

  /** Returns a domain of these extents, all kept. */
  public static Partition grid(Poly... extents) {
    return new Partition(
        Stream.of(extents).map(extent -> new Partition.Run(extent, false)).toList());
  }

  /** Returns an empty nest with exactly one variable for each run. */
  public static Nest unsplit(KernelBuilder kernel, Partition domain) {
    return new Nest(
        kernel, domain, domain.runs().stream().map(run -> List.of(run.size())).toList());
  }

  /** Returns the nest that the body fills, with its variables split as far as that helps. */
  public static Nest of(KernelBuilder kernel, Partition domain, Consumer<Nest> body) {
    return of(kernel, domain, true, body);
  }

  /**
   * Returns the nest for a shape whose axes from one to below another are walked in order. They are
   * exactly one reduced variable, and the last kept variable has the extent 1.
   */
  public static Nest along(
      KernelBuilder kernel, List<Poly> shape, int from, int to, Consumer<Nest> body) {
    Partition domain =
        new Partition(
            List.of(
                new Partition.Run(Poly.product(shape.subList(0, from)), false),
                new Partition.Run(Poly.product(shape.subList(from, to)), true),
                new Partition.Run(Poly.product(shape.subList(to, shape.size())), false),
                new Partition.Run(Poly.ONE, false)));
    return of(kernel, domain, false, body);
  }

  private static Nest of(
      KernelBuilder kernel, Partition domain, boolean splitsReduced, Consumer<Nest> body) {
    Nest nest = unsplit(kernel, domain);
    while (true) {
      body.accept(nest);
      Map<Unknown, Poly> splits =
          nest.variables().size() < MOST_VARIABLES ? nest.splits() : new HashMap<>();
      if (!splitsReduced) {
        nest.variables(true).forEach(splits::remove);
      }
      if (splits.isEmpty()) {
        return nest;
      }
      List<List<Poly>> extents = new ArrayList<>();
      for (List<Unknown.Variable> run : nest.runs) {
        extents.add(new ArrayList<>());
        for (Unknown.Variable variable : run) {
          Poly inner = splits.get(variable);
          extents
              .getLast()
              .addAll(
                  inner == null
                      ? List.of(variable.extent())
                      : List.of(variable.extent().floorDiv(inner), inner));
        }
      }
      nest = new Nest(kernel, domain, extents);
    }
  }

  /** Returns, for each variable that a division cuts at a factor of its extent, that factor. */
  private Map<Unknown, Poly> splits() {
    Set<Unknown> unknowns = new LinkedHashSet<>();
    allWrites().forEach(write -> algebra.collectUnknowns(write.offset, unknowns));
    live()
        .forEach(term -> term.indices().forEach(index -> algebra.collectUnknowns(index, unknowns)));
    Map<Unknown, Poly> splits = new HashMap<>();
    for (Unknown unknown : unknowns) {
      if (unknown instanceof Unknown.Quotient quotient) {
        algebra
            .linear(quotient.dividend())
            .factors()
            .forEach(
                (part, factor) -> {
                  Poly inner =
                      quotient
                          .divisor()
                          .exactQuotient(factor.isNonNegative() ? factor : factor.times(-1));
                  Poly outer =
                      inner != null && part instanceof Unknown.Variable variable
                          ? variable.extent().exactQuotient(inner)
                          : null;
                  if (inner != null
                      && outer != null
                      && isProperFactor(inner)
                      && isProperFactor(outer)) {
                    splits.putIfAbsent(part, inner);
                  }
                });
      }
    }
    return splits;
  }

  private static boolean isProperFactor(Poly factor) {
    return !factor.is(0) && !factor.is(1) && factor.isNonNegative();
  }

  public List<Unknown.Variable> variables() {
    return runs.stream().flatMap(List::stream).toList();
  }

  /** Returns the reduced variables or the kept ones, outermost first. */
  public List<Unknown.Variable> variables(boolean reduced) {
    List<Unknown.Variable> variables = new ArrayList<>();
    for (int run = 0; run < runs.size(); run++) {
      if (domain.runs().get(run).reduced() == reduced) {
        variables.addAll(runs.get(run));
      }
    }
    return variables;
  }

  /** Removes the loops over some variables, on which nothing depends. */
  public void drop(List<Unknown.Variable> unused) {
    runs.forEach(run -> run.removeAll(unused));
  }

  public static long bits(List<Unknown.Variable> variables) {
    return variables.stream().mapToLong(Unknown::variables).reduce(0, (a, b) -> a | b);
  }

  public static Poly count(List<Unknown.Variable> variables) {
    return Poly.product(variables.stream().map(Unknown.Variable::extent).toList());
  }

  /** Returns the row-major position among some variables. */
  public Poly position(List<Unknown.Variable> variables) {
    Poly position = Poly.ZERO;
    for (Unknown.Variable variable : variables) {
      position =
          position
              .times(variable.extent())
              .plus(variable.extent().is(1) ? Poly.ZERO : algebra.symbol(variable));
    }
    return position;
  }

  /** Returns the position in the whole domain. */
  public Poly position() {
    return position(variables());
  }

  /** Returns the position along one run. */
  public Poly position(int run) {
    return position(runs.get(run));
  }

  /** Returns a reduction of a value over the reduced variables. */
  public Term reduce(ReduceOp op, Term value) {
    return terms.reduced(op, value, bits(variables(false)));
  }

  /** Stores outputs that have an element at every point. */
  public void write(List<KernelBuilder.Output> outputs, boolean throughViews) {
    outputs.forEach(output -> writes.add(store(output, position(), throughViews)));
  }

  /** Stores outputs that have an element at every point that is kept. */
  public void writeKept(List<KernelBuilder.Output> outputs) {
    outputs.forEach(output -> keptWrites.add(store(output, position(variables(false)), true)));
  }

  /**
   * Returns a store. With {@code throughViews}, the position is that of the value below the
   * output's reshapes and permutations, and is carried forward through them to the place of the
   * store.
   */
  private Write store(KernelBuilder.Output output, Poly position, boolean throughViews) {
    Deque<Node> views = new ArrayDeque<>();
    Node node = output.node();
    if (throughViews && node.op() instanceof Op.Cast && node.type() == node.operand(0).type()) {
      for (node = node.operand(0);
          node.op() instanceof Op.Reshape || node.op() instanceof Op.Permute;
          node = node.operand(0)) {
        views.push(node);
      }
    }
    Index index = Index.at(node.shape(), position, algebra);
    Term value = evaluator.at(node, index, List.of());
    for (Node view : views) {
      index =
          view.op() instanceof Op.Permute permute
              ? new Index(view.shape(), permute.order().stream().map(index::at).toList())
              : index.reshaped(view.shape(), algebra);
    }
    return new Write(output.memory().buffer(), output.memory().offset(index), value);
  }

  private List<Write> allWrites() {
    return Stream.concat(writes.stream(), keptWrites.stream()).toList();
  }

  /** Returns about how many simple operations on lanes some stores take. */
  public static long cost(List<Write> writes) {
    return writes.size()
        + live(writes).stream().filter(term -> !term.isTest()).mapToLong(Term::cost).sum();
  }

  /** Returns every term that some stores need, each after its operands. */
  public static Set<Term> live(List<Write> writes) {
    Set<Term> live = new LinkedHashSet<>();
    writes.forEach(write -> visit(write.value, live));
    return live;
  }

  /** Returns every term that the stage needs, each after its operands. */
  public Set<Term> live() {
    Set<Term> live = live(allWrites());
    partials.forEach(partial -> visit(partial.value, live));
    checks.forEach(term -> visit(term, live));
    others.forEach(term -> visit(term, live));
    return live;
  }

  private static void visit(Term term, Set<Term> live) {
    if (!live.contains(term)) {
      for (Term operand : term.operands()) {
        visit(operand, live);
      }
      live.add(term);
    }
  }

  /** Returns about how many simple operations the stage does. */
  public Poly work() {
    return count(variables())
        .times(
            Math.min(
                1L << 14,
                writes.size() + partials.size() + live().stream().mapToLong(Term::cost).sum()));
  }
}
