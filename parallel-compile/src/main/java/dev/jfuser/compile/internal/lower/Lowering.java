package dev.jfuser.compile.internal.lower;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.bounds.Guards;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.lower.product.MatmulSchedule;
import dev.jfuser.compile.internal.lower.schedule.PointwiseSchedule;
import dev.jfuser.compile.internal.lower.schedule.ReductionStages;
import dev.jfuser.compile.internal.lower.schedule.ScanSchedule;
import dev.jfuser.compile.internal.lower.schedule.ScatterSchedule;
import dev.jfuser.compile.internal.lower.schedule.SortSchedule;
import dev.jfuser.compile.internal.lower.strip.StripSchedule;
import dev.jfuser.compile.internal.lower.term.KernelBuilder;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.compile.internal.verify.KernelVerifier;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Role;

/** Lowers a segment to a kernel. */
public final class Lowering {
  private Lowering() {}

  /** Returns the kernel, with 64-bit indices. Any number of threads may lower at once. */
  public static Kernel lower(Segment segment, Variant variant, Target target) {
    KernelBuilder kernel = new KernelBuilder(segment, variant, target);
    Kernel lowered =
        switch (segment.schedule()) {
          case POINTWISE ->
              kernel.build(PointwiseSchedule.outputs(kernel, kernel.outputs(Role.FULL), _ -> {}));
          case REDUCTION, ROW_AND_COLUMN -> kernel.build(new ReductionStages(kernel).lower());
          case MATMUL -> kernel.build(MatmulSchedule.eitherWay(kernel).lower());
          case SCAN -> kernel.build(new ScanSchedule(kernel).lower());
          case SCATTER -> kernel.build(new ScatterSchedule(kernel).lower());
          case SORT -> kernel.build(SortSchedule.lower(kernel));
          case STRIP -> StripSchedule.lower(segment, variant, target);
        };
    assert KernelVerifier.verify(lowered, "lowering");
    Kernel guarded = Guards.drop(lowered, segment.graph().axioms());
    assert KernelVerifier.verify(guarded, "dropping guards and dead code");
    return guarded;
  }
}
