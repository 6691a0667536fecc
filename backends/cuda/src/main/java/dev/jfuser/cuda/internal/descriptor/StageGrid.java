package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Encoder;
import java.util.List;
import java.util.function.Predicate;

/** The functions that one stage became, and how a shape picks among them. Immutable. */
public sealed interface StageGrid permits TaskGrid, ProductGrid {
  /** Returns its functions. */
  List<EntryPoint> entries();

  /**
   * Returns the launches for a shape, in order; none if the stage has no work.
   *
   * @param passes says whether a probe gives the right result on the device
   */
  List<Dispatch> dispatches(
      long[] parameters, DeviceLimits limits, Predicate<TensorCoreProbe> passes);

  /** Writes all but which kind of stage it is. */
  void write(Encoder out);
}
