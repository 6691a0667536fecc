package dev.jfuser.compile.internal.lower.product;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.lower.term.Term;
import dev.jfuser.compile.internal.lower.term.Terms;
import dev.jfuser.ir.DataType;
import org.jspecify.annotations.Nullable;

/**
 * The values that a product multiplies, once zero points and scales are taken out of its operands.
 *
 * @param group how many neighbours in depth one instruction multiplies
 * @param nibbles whether the right operand is packed into four bits
 * @param zeros for an integer product of bytes, what is subtracted from each side
 * @param blocks for packed integers in an f32 product, what makes weights of them
 */
record Encoding(
    Term left,
    Term right,
    int group,
    boolean nibbles,
    @Nullable ZeroPoints zeros,
    @Nullable Scaling blocks) {
  /** Two i32 terms that do not vary with the depth. */
  record ZeroPoints(Term left, Term right) {}

  /**
   * See {@link ProductOperand.Scales}.
   *
   * @param zero an i8 or a u8
   */
  record Scaling(int block, Term scale, Term zero, @Nullable Term leftScale) {}

  private static final int NIBBLE_GROUP = 4;

  /** Every block starts on a whole byte of four-bit groups. */
  private static final int BLOCK_UNIT = 2 * NIBBLE_GROUP;

  private static final int SHORTEST_BLOCK = 16;

  /** A block that is shorter than the depth is one partial sum, and must stay accurate. */
  private static final int LONGEST_BLOCK = 512;

  /** So many products of bytes cannot overflow an i32. */
  private static final int LONGEST_INTEGER_BLOCK = 1 << 15;

  /** Chooses the narrowest values that the target multiplies. */
  static Encoding of(Side left, Side right, boolean packed) {
    DataType type = left.element.type();
    Encoding found =
        type == DataType.I32
            ? bytes(left, right, packed)
            : type == DataType.F32 && packed ? scaled(left, right) : null;
    return found != null
        ? found
        : new Encoding(narrowed(left), narrowed(right), 1, false, null, null);
  }

  private static Factoring wholeDepth(Side side) {
    return new Factoring(side.nest.terms, term -> !side.variesWithDepth(term));
  }

  private static Term narrowed(Side side) {
    return wholeDepth(side).narrowed(side.element);
  }

  private static boolean packsNibbles(Side right, ScaledBytes weights) {
    return weights.fitsNibbles() && right.depthSize.constant() % BLOCK_UNIT == 0;
  }

  private static @Nullable Encoding bytes(Side left, Side right, boolean packed) {
    Factoring factoring = wholeDepth(right);
    ScaledBytes a = wholeDepth(left).quantized(left.element);
    ScaledBytes b = factoring.quantized(right.element);
    if (a == null || b == null) {
      return null;
    }
    ProductTiles tiles = left.kernel.target.products();
    boolean nibbles = packed && packsNibbles(right, b);
    if (nibbles) {
      b = factoring.nibbles(b);
    } else if (!tiles.multiplies(a.type() == b.type())) {
      // A new zero point needs the other side's sums, which are cheapest for a constant.
      if (packed && !b.hasZero()) {
        a = factoring.flipped(a);
      } else {
        b = factoring.flipped(b);
      }
    }
    return new Encoding(
        a.integer(),
        b.integer(),
        nibbles ? NIBBLE_GROUP : tiles.byteGroup(),
        nibbles,
        new ZeroPoints(a.zero(), b.zero()),
        null);
  }

  private static @Nullable Encoding scaled(Side left, Side right) {
    Terms terms = right.nest.terms;
    Factoring factoring =
        new Factoring(terms, term -> isBlock(ConstantOperands.period(right, term)));
    ScaledBytes b = factoring.quantized(right.element);
    if (b == null || !(b.hasScale() || b.hasZero() || packsNibbles(right, b))) {
      return null;
    }
    long depth = right.depthSize.constant();
    long period =
        ConstantOperands.gcd(
            ConstantOperands.period(right, b.scale()), ConstantOperands.period(right, b.zero()));
    long block =
        period == 0 || period >= depth
            ? depth
            : period > LONGEST_BLOCK ? ConstantOperands.gcd(period, LONGEST_BLOCK) : period;
    ScaledBytes a = activations(left, block);
    ProductTiles tiles = left.kernel.target.products();
    boolean nibbles = packsNibbles(right, b);
    if (nibbles) {
      b = factoring.nibbles(b);
    } else if (a != null && !tiles.multiplies(b.type() == DataType.I8)) {
      b = factoring.flipped(b);
    }
    Term zero = factoring.asByte(b.zero());
    if (zero == null || block > Integer.MAX_VALUE || (block < depth && !isBlock(block))) {
      return null;
    }
    Term scale = factoring.narrowed(b.scale());
    return new Encoding(
        a == null ? narrowed(left) : a.integer(),
        b.integer(),
        a == null ? 1 : nibbles ? NIBBLE_GROUP : tiles.byteGroup(),
        nibbles,
        null,
        new Scaling((int) block, scale, zero, a == null ? null : a.scale()));
  }

  private static boolean isBlock(long period) {
    return period == 0 || (period >= SHORTEST_BLOCK && period % BLOCK_UNIT == 0);
  }

  /** Returns the left operand if it is i8 times one scale for each of the weights' blocks. */
  private static @Nullable ScaledBytes activations(Side left, long block) {
    if (left.along != ProductOperand.Axis.DEPTH
        || !left.lane.extent().is(block)
        || block % BLOCK_UNIT != 0
        || block > LONGEST_INTEGER_BLOCK) {
      return null;
    }
    ScaledBytes a =
        new Factoring(left.nest.terms, term -> !term.dependsOn(left.lane)).quantized(left.element);
    return a != null && a.type() == DataType.I8 && !a.hasZero() ? a : null;
  }
}
