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
public record Alignment(List<Product> products) {
  /** No access is wider than this many elements, so nothing larger matters. */
  public static final int LARGEST = 16;

  /** Of an index of which nothing is known. */
  public static final Alignment NONE = of(1);

  /** Past this many products an index counts as unaligned, which is only slower. */
  private static final int MOST_PRODUCTS = 32;

  /** A factor below {@link #LARGEST}, and the ascending slots of parameters. */
  public record Product(int factor, List<Integer> slots) {}

  /** Returns the power of two, up to {@link #LARGEST}, that divides a number. */
  public static int divisorOf(long value) {
    return (int) Long.lowestOneBit(value | LARGEST);
  }

  /** Returns that of a constant. */
  public static Alignment of(long value) {
    return least(Stream.of(new Product(divisorOf(value), List.of())));
  }

  /** Returns that of a constant or a parameter. */
  public static Alignment of(Quantity quantity) {
    return switch (quantity) {
      case Quantity.Fixed(long value) -> of(value);
      case Quantity.Parameter(int slot) -> new Alignment(List.of(new Product(1, List.of(slot))));
    };
  }

  /** Returns what divides both, and so their sum. */
  public Alignment and(Alignment other) {
    return least(Stream.concat(products.stream(), other.products.stream()));
  }

  /** Returns what divides their product. */
  public Alignment times(Alignment other) {
    return least(products.stream().flatMap(a -> other.products.stream().map(b -> times(a, b))));
  }

  private static Product times(Product a, Product b) {
    return new Product(
        a.factor * b.factor, Stream.concat(a.slots.stream(), b.slots.stream()).sorted().toList());
  }

  private static Alignment least(Stream<Product> all) {
    List<Product> kept = all.filter(product -> product.factor < LARGEST).distinct().toList();
    Product one = new Product(1, List.of());
    return new Alignment(kept.size() > MOST_PRODUCTS || kept.contains(one) ? List.of(one) : kept);
  }

  /** Returns the power of two, given that of the parameter in each slot. */
  public int value(IntUnaryOperator ofParameter) {
    int least = LARGEST;
    for (Product product : products) {
      int value = product.factor;
      for (int slot : product.slots) {
        value = Math.min(LARGEST, value * ofParameter.applyAsInt(slot));
      }
      least = Math.min(least, value);
    }
    return least;
  }

  void write(Encoder out) {
    out.list(
        products,
        product -> {
          out.number(product.factor);
          out.list(product.slots, slot -> out.number(slot));
        });
  }

  static Alignment read(Decoder in) {
    return new Alignment(in.list(() -> new Product(in.integer(), in.list(in::integer))));
  }
}
