package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.compile.internal.kernel.Quantity;

/** A stage of equal tasks. */
record LoopsDescriptor(Quantity tasks, Quantity work, long scratchBytes, boolean once)
    implements StageDescriptor {
  @Override
  public StageDispatch dispatch(long[] parameters, Footprint footprint, int budget) {
    double operations = (double) work.value(parameters);
    return StageDispatch.shared(
        tasks.value(parameters),
        operations,
        budget,
        scratchBytes,
        footprint.flags(operations, parameters),
        null);
  }

  @Override
  public void write(Encoder out) {
    out.quantity(tasks);
    out.quantity(work);
    out.number(scratchBytes);
    out.flag(once);
  }

  static LoopsDescriptor read(Decoder in) {
    return new LoopsDescriptor(in.quantity(), in.quantity(), in.number(), in.flag());
  }
}
