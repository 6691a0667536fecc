package dev.jfuser.cuda.internal.emit;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** The functions that one stage becomes. Immutable. */
sealed interface StagePlan permits LoopsPlan, MatmulPlan {
  List<Entry> entries();

  void writeBody(CudaSourceWriter code, Entry entry);

  /** Returns how to launch the stage, or null if it has no work at this shape. */
  @Nullable Dispatch dispatch(long[] parameters, DeviceLimits limits);
}
