package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.ir.internal.size.Poly;

/** A range cut into blocks of one positive length, of which the last may be shorter. */
public record Blocks(Poly extent, Poly length, long longest) {
  /** One block, in a stage's code. */
  public record Span(Reg start, Reg extent, long bound) {}

  public static Blocks of(Poly extent, long length) {
    return new Blocks(extent, Poly.of(length), length);
  }

  /** Returns the range as one block, given a bound on its extent. */
  public static Blocks whole(Poly extent, long bound) {
    return new Blocks(extent, extent, bound);
  }

  /** Returns about {@code wanted} blocks, as far as the limits on their length allow. */
  public static Blocks among(Poly extent, int wanted, long shortest, long longest) {
    Poly length = extent.ceilDiv(Poly.of(wanted)).max(Poly.of(shortest));
    length = longest == Long.MAX_VALUE ? length : length.min(Poly.of(longest));
    return new Blocks(extent, length, length.isConstant() ? length.constant() : longest);
  }

  public Poly count() {
    return extent.equals(length) ? Poly.ONE : extent.ceilDiv(length);
  }

  /** Returns no less than any block's extent. */
  public long bound() {
    return extent.isConstant() ? Math.min(extent.constant(), longest) : longest;
  }

  public Span span(KernelIrBuilder code, Reg block) {
    if (count().is(1)) {
      return new Span(code.size(Poly.ZERO), code.size(extent), bound());
    }
    Reg start = code.times(block, length);
    boolean even = extent.exactQuotient(length) != null;
    Reg full = code.size(length);
    return new Span(
        start, even ? full : code.min(full, code.minus(code.size(extent), start)), bound());
  }
}
