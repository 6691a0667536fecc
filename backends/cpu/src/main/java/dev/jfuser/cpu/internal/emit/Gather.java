package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A load whose lanes are too far apart, or too irregular, to read as whole vectors. Most processors
 * load lane by lane quicker than their gather instruction does, so that serves only under a mask.
 *
 * <p>Offsets that come from data are often close together all the same, as in a resize, a reflected
 * border or a small table. Where they fit in two vectors, those are loaded and permuted.
 */
final class Gather {
  private final Frame frame;
  private final LlvmBuilder code;
  private final Buffer buffer;
  private final Reg offset;
  private final Scalar element;
  private final LaneGroup lanes;

  Gather(Frame frame, Expr.Load load, LaneGroup lanes) {
    this.frame = frame;
    this.code = frame.code();
    this.buffer = load.buffer();
    this.offset = load.offset();
    this.element = Representations.stored(buffer.type());
    this.lanes = lanes;
  }

  /** Returns the stored elements, and 0 outside a mask. */
  LlvmValue load(@Nullable LlvmValue mask) {
    long step = frame.step(offset);
    if (mask == null && step != 0) {
      LlvmValue first = frame.address(buffer, frame.value(offset));
      return LlvmValue.bundle(
          lanes.parts(),
          part ->
              LlvmValue.vector(
                  lanes.width(),
                  i ->
                      LlvmMemory.load(
                          first.at(element, step * (part * lanes.width() + i)), element)));
    }
    LlvmValue offsets = lanes.spread(frame.indices(offset, lanes));
    if (mask == null) {
      return whole(offsets);
    }
    return code.choose(
        mask.not().any(), () -> masked(offsets, lanes.spread(mask)), () -> whole(offsets));
  }

  private boolean canPermute() {
    return frame.step(offset) == 0
        && frame.isa().masks(Integer.BYTES)
        && element.bytes() == Integer.BYTES
        && frame.indexType() == Scalar.I32
        && lanes.width() == frame.isa().lanes();
  }

  /** The first and the last lane stand in for the extremes, so scattered offsets lose little. */
  private LlvmValue whole(LlvmValue offsets) {
    return LlvmValue.bundle(
        offsets.partCount(),
        part -> {
          LlvmValue own = offsets.part(part);
          LlvmValue spilled = code.stack("offsets", own.type().bytes());
          LlvmMemory.store(spilled, own);
          IntFunction<LlvmValue> lane =
              i -> LlvmMemory.loadAfresh(spilled.at(own.element(), i), own.element());
          Supplier<LlvmValue> singly =
              () ->
                  LlvmValue.vector(
                      lanes.width(),
                      i -> LlvmMemory.load(frame.address(buffer, lane.apply(i)), element));
          if (!canPermute()) {
            return singly.get();
          }
          LlvmValue low = lane.apply(0);
          LlvmValue span = lane.apply(lanes.width() - 1).sub(low);
          LlvmValue places = own.sub(low);
          LlvmValue near =
              code.choose(
                  fits(span),
                  () -> places.compare("ugt", span).any().not(),
                  () -> code.constant(Scalar.I1, 0));
          return code.choose(near, () -> permuted(low, span, places), singly);
        });
  }

  private LlvmValue masked(LlvmValue offsets, LlvmValue mask) {
    Supplier<LlvmValue> gathered =
        () -> LlvmMemory.load(frame.address(buffer, offsets), element, mask);
    if (!canPermute() || lanes.parts() > 1) {
      return gathered.get();
    }
    LlvmValue low = mask.select(offsets, offsets.constant(Integer.MAX_VALUE)).least();
    LlvmValue span = mask.select(offsets, low).greatest().sub(low);
    return code.choose(
        fits(span).and(mask.any()),
        () -> mask.select(permuted(low, span, offsets.sub(low)), code.constant(element, 0)),
        gathered);
  }

  private LlvmValue fits(LlvmValue span) {
    return span.compare("ult", span.constant(2L * lanes.width()));
  }

  /** Reads from the lowest offset to a span above it, and picks each lane's place among those. */
  private LlvmValue permuted(LlvmValue low, LlvmValue span, LlvmValue places) {
    int width = lanes.width();
    LlvmValue both =
        LlvmMemory.load(
            LlvmMemory.run(frame.address(buffer, low), places.type(), 2),
            Scalar.I32,
            LaneGroup.positions(code, Scalar.I32, width, 2).le(span));
    if (frame.isa() == Isa.AVX512) {
      String name = "llvm.x86.avx512.vpermi2var.d.512";
      return code.call(both.type(), name, both.part(0), places, both.part(1)).as(element);
    }
    LlvmValue picked = code.call(both.type(), "llvm.x86.avx2.permd", both, places);
    return places.lt(places.constant(width)).select(picked.part(0), picked.part(1)).as(element);
  }
}
