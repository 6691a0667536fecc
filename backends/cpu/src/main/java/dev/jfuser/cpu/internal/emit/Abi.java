package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.tiling.Blocking;
import java.util.List;

/**
 * How generated code is called. Each stage is a function {@code void stageN(ptr arguments, ptr
 * scratch, i64 first, i64 end, i64 mode)}, which runs the tasks from the first to below the end.
 * The mode holds the flags here, and for a matrix product its {@link Blocking}.
 */
public final class Abi {

  /** The flag that lets aligned stores go past the caches. */
  public static final long STREAM = 1;

  /** The flag that says that the scratch is as the task before the first left it. */
  public static final long RESUME = 2;

  /** The flag that asks for inputs to be prefetched. */
  public static final long PREFETCH = 8;

  /** The size of a cache line, to which every part of the scratch is aligned. */
  static final int LINE = 64;

  static final List<Scalar> PARAMETERS =
      List.of(Scalar.PTR, Scalar.PTR, Scalar.I64, Scalar.I64, Scalar.I64);

  private Abi() {}

  /** Returns the name of a stage's function. */
  public static String function(int stage) {
    return "stage" + stage;
  }
}
