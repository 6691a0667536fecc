package dev.jfuser.compile.internal.executable;

import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Supplies what an {@link Executable} lacks, on the calling thread. Its passes are deterministic,
 * so it also serves an executable that another process made. Safe for any number of threads.
 */
public interface ExecutableCompiler {
  /**
   * One case of one routine.
   *
   * @param owner the branch or loop whose body the routine is, or null for the main one
   * @param body which of the owner's bodies it is
   */
  record CasePath(@Nullable StepPath owner, int body, BitSet answers) {}

  /** A step, by its position in a case. */
  record StepPath(CasePath steps, int position) {}

  /** Where to find a family's segment. */
  record SegmentPath(StepPath launch, KernelFamily family) {}

  /** A kernel as a back end translated it. */
  @SuppressWarnings("ArrayRecordComponent")
  record Emitted(String source, byte[] descriptor) {}

  /** Segments a routine, and adds to {@code families} those that it lacks. */
  StepList segment(CasePath path, Map<String, KernelFamily> families);

  /** Returns whether a reduction is better walked by columns, with these strides. */
  boolean prefersColumns(SegmentPath segment, List<List<Stride>> patterns);

  /** Lowers one variant of a segment. */
  LaunchSpec lower(SegmentPath segment, Variant variant);

  /** Translates one variant, with 64-bit or 32-bit indices. */
  Emitted emit(SegmentPath segment, Variant variant, boolean wideIndices);
}
