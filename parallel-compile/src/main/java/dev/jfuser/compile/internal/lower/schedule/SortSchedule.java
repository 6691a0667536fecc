package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.lower.index.Index;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Nest;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.lower.term.Terms;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.graph.UnaryOp;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.ArrayList;
import java.util.List;

/** A sort or a top-k: the elements become integer keys, whose sorted positions are the result. */
public final class SortSchedule {
  private SortSchedule() {}

  /** Returns the size of the axis that a segment sorts. */
  public static Poly length(Segment segment) {
    Node node =
        segment.nodes().stream()
            .filter(each -> each.op() instanceof Op.Sort)
            .findFirst()
            .orElseThrow();
    return node.operand(0).shape().get(((Op.Sort) node.op()).axis());
  }

  /** Adds the stages, and returns the schedule's name. */
  public static String lower(KernelBuilder kernel) {
    Node node = kernel.nodes(Op.Sort.class).getFirst();
    Op.Sort sort = (Op.Sort) node.op();
    int axis = sort.axis();
    Nest nest =
        Nest.along(
            kernel,
            node.operand(0).shape(),
            axis,
            axis + 1,
            body -> {
              Term key = key(body.terms, body.evaluator.at(node.operand(0), body.position()));
              body.others.add(sort.descending() ? body.terms.unary(UnaryOp.NOT, key) : key);
            });
    SortedRuns sorted =
        SortedRuns.of(kernel, nest, nest.variables(false), nest.others.getFirst(), sort.count());
    List<Poly> lines = new ArrayList<>(node.shape());
    lines.set(axis, Poly.ONE);
    PointwiseSchedule.outputs(
        kernel,
        kernel.outputs(Role.FULL),
        body -> {
          Index index = Index.at(node.shape(), body.position(), body.algebra);
          Poly line = new Index(lines, index.coordinates()).position();
          Term position =
              body.terms.load(
                  sorted.positions(),
                  line.times(sorted.pitch()).plus(index.at(axis)),
                  body.terms.bool(true));
          body.evaluator.pin(node, body.terms.cast(DataType.I64, position));
        });
    return "sort";
  }

  /**
   * Returns an integer that is ordered as the element is. A float's magnitude is ordered as its
   * bits are, and negating that of a negative one also makes the two zeros equal.
   */
  private static Term key(Terms terms, Term element) {
    if (!element.type().isFloat()) {
      return element;
    }
    DataType type = element.type() == DataType.F32 ? DataType.I32 : DataType.I64;
    Term highest = terms.constant(Literal.identity(ReduceOp.MIN, type));
    Term bits = terms.bitCast(type, element);
    Term magnitude = terms.binary(BinaryOp.AND, bits, highest);
    Term negative = terms.binary(BinaryOp.LT, bits, terms.constant(Literal.of(type, 0L)));
    return terms.select(
        terms.binary(BinaryOp.NE, element, element),
        highest,
        terms.select(negative, terms.unary(UnaryOp.NEG, magnitude), magnitude));
  }
}
