package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.OpSizes;
import dev.jfuser.ir.internal.size.Poly;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** What decides whether, and how, a constant right operand is packed. */
final class ConstantOperands {
  /** A packed copy of at most this size is made however small its sources are. */
  private static final long SMALL_BYTES = 1 << 20;

  private static final double MOST_GROWTH = 1.2;

  private ConstantOperands() {}

  /**
   * Returns the matrices that a right operand repeats over the batch, or null if they are not the
   * same in every launch. A packed buffer lives as long as its constants, so it needs one.
   */
  static @Nullable Matrices constantMatrices(KernelBuilder kernel, Matrices operand) {
    Node node = operand.node();
    int rank = node.rank();
    List<Poly> sides = node.shape().subList(rank - 2, rank);
    Node matrices =
        node.op() instanceof Op.Expand
                && node.operand(0).shape().subList(rank - 2, rank).equals(sides)
            ? node.operand(0)
            : node;
    boolean readsMemory = false;
    Set<Node> seen = new HashSet<>();
    List<Node> pending = new ArrayList<>(List.of(matrices));
    while (!pending.isEmpty()) {
      Node next = pending.removeLast();
      if (!isFixed(kernel, next)) {
        return null;
      }
      readsMemory |= next.op() instanceof Op.Input;
      next.operands().stream().filter(seen::add).forEach(pending::add);
    }
    return readsMemory && !Poly.product(matrices.shape()).is(0)
        ? new Matrices(matrices, operand.depthLast())
        : null;
  }

  /** A gather is left out because only a launch can report an index that is out of range. */
  private static boolean isFixed(KernelBuilder kernel, Node node) {
    Op op = node.op();
    if (op instanceof Op.Input) {
      return kernel.segment.constants().contains(node);
    }
    return !(op instanceof Op.Random || op instanceof Op.Gather)
        && OpSizes.map(op, size -> Poly.of(size.constant())).equals(op);
  }

  /** Returns whether a packed copy of so many bytes keeps the operand about as small as it is. */
  static boolean staysSmall(Side side, long bytes) {
    Set<Buffer> sources = new HashSet<>();
    for (Term term : Side.closure(side.element)) {
      if (term.form() instanceof Term.Load load) {
        sources.add(load.buffer());
      }
    }
    long[] none = {};
    long stored =
        sources.stream().mapToLong(b -> b.elements().value(none) * b.type().bytes()).sum();
    return bytes <= Math.max(SMALL_BYTES, MOST_GROWTH * (double) stored);
  }

  /**
   * Returns a length such that the term is constant over each block of the depth that long, or 0 if
   * it is constant over the whole depth.
   */
  static long period(Side side, Term term) {
    long period = 0;
    for (Term each : Side.closure(term)) {
      for (Poly index : each.indices()) {
        period = gcd(period, period(side, index));
      }
    }
    return period;
  }

  private static long period(Side side, Poly index) {
    long period = 0;
    for (Unknown unknown : side.nest.algebra.linear(index).factors().keySet()) {
      period = gcd(period, period(side, unknown));
    }
    return period;
  }

  private static long period(Side side, Unknown unknown) {
    return switch (unknown) {
      case Unknown.Variable variable -> variable.equals(side.line) ? 1 : 0;
      case Unknown.Quotient quotient ->
          quotient.dividend().equals(side.nest.algebra.symbol(side.line))
                  && quotient.divisor().isConstant()
              ? quotient.divisor().constant()
              : period(side, quotient.dividend());
      case Unknown.Remainder remainder -> period(side, remainder.dividend());
      case Unknown.Gathered _ -> 1;
    };
  }

  static long gcd(long a, long b) {
    return BigInteger.valueOf(a).gcd(BigInteger.valueOf(b)).longValue();
  }
}
