package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;
import java.util.List;
import java.util.function.IntUnaryOperator;
import java.util.stream.Stream;

/**
 * The power of two that divides an index, as a function of a kernel's parameters: the least of some
 * products of a constant and the powers of two that divide parameters. Immutable.
 */
public record Alignment(List<Monomial> monomials) {
  /** No access is wider than this many elements, so nothing larger matters. */
  public static final int LARGEST = 16;

  /** Of an index of which nothing is known. */
  public static final Alignment NONE = of(1);

  /** Past this many monomials an index counts as unaligned, which is only slower. */
  private static final int MOST_MONOMIALS = 32;

  /** A factor below {@link #LARGEST}, and the ascending slots of parameters. */
  public record Monomial(int factor, List<Integer> slots) {}

  /** Returns the power of two, up to {@link #LARGEST}, that divides a number. */
  public static int divisorOf(long value) {
    return (int) Long.lowestOneBit(value | LARGEST);
  }

  /** Returns that of a constant. */
  public static Alignment of(long value) {
    return least(Stream.of(new Monomial(divisorOf(value), List.of())));
  }

  /** Returns that of a constant or a parameter. */
  public static Alignment of(Quantity quantity) {
    return switch (quantity) {
      case Quantity.Fixed(long value) -> of(value);
      case Quantity.Parameter(int slot) -> new Alignment(List.of(new Monomial(1, List.of(slot))));
    };
  }

  /** Returns what divides both, and so their sum. */
  public Alignment and(Alignment other) {
    return least(Stream.concat(monomials.stream(), other.monomials.stream()));
  }

  /** Returns what divides their product. */
  public Alignment times(Alignment other) {
    return least(monomials.stream().flatMap(a -> other.monomials.stream().map(b -> times(a, b))));
  }

  private static Monomial times(Monomial a, Monomial b) {
    return new Monomial(
        a.factor * b.factor, Stream.concat(a.slots.stream(), b.slots.stream()).sorted().toList());
  }

  private static Alignment least(Stream<Monomial> all) {
    List<Monomial> kept = all.filter(monomial -> monomial.factor < LARGEST).distinct().toList();
    Monomial one = new Monomial(1, List.of());
    return new Alignment(kept.size() > MOST_MONOMIALS || kept.contains(one) ? List.of(one) : kept);
  }

  /** Returns the power of two, given that of the parameter in each slot. */
  public int value(IntUnaryOperator ofParameter) {
    int least = LARGEST;
    for (Monomial monomial : monomials) {
      int value = monomial.factor;
      for (int slot : monomial.slots) {
        value = Math.min(LARGEST, value * ofParameter.applyAsInt(slot));
      }
      least = Math.min(least, value);
    }
    return least;
  }

  void write(Encoder out) {
    out.list(
        monomials,
        monomial -> {
          out.number(monomial.factor);
          out.list(monomial.slots, slot -> out.number(slot));
        });
  }

  static Alignment read(Decoder in) {
    return new Alignment(in.list(() -> new Monomial(in.integer(), in.list(in::integer))));
  }
}
