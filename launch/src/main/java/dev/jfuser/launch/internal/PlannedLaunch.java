package dev.jfuser.launch.internal;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.memory.internal.NativeMemory;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** One launch of a plan, with the recipe for its argument words. Immutable once it is planned. */
final class PlannedLaunch {
  /** The base of a word whose value is known when the plan is made. */
  static final int FIXED = -1;

  private static final MemorySegment ALL = NativeMemory.ALL;

  final Launch launch;

  /** A word is its value plus, unless its base is {@link #FIXED}, that address of the frame's. */
  final long[] values;

  final int[] bases;

  /** The word that holds the status buffer's address, or -1. */
  int statusWord = -1;

  private final Step step;

  PlannedLaunch(Step step, Launch launch, int buffers, long[] parameters) {
    this.step = step;
    this.launch = launch;
    this.values = words(buffers, parameters);
    this.bases = new int[values.length];
    Arrays.fill(bases, FIXED);
  }

  /** Returns a launch's words with only the parameters filled in. */
  static long[] words(int buffers, long[] parameters) {
    long[] words = new long[Launch.BUFFERS + buffers + parameters.length];
    System.arraycopy(parameters, 0, words, Launch.BUFFERS + buffers, parameters.length);
    return words;
  }

  /**
   * Launches the kernel.
   *
   * @param addresses where the addresses of the arguments and of the workspace are
   * @param words room for the argument words, with the seed and the offset filled in
   */
  void run(long addresses, long words, long scratch, @Nullable DeviceMemory memory) {
    for (int i = Launch.BUFFERS; i < values.length; i++) {
      long base = bases[i] == FIXED ? 0 : ALL.get(JAVA_LONG_UNALIGNED, addresses + 8L * bases[i]);
      ALL.set(JAVA_LONG_UNALIGNED, words + 8L * i, base + values[i]);
    }
    if (statusWord < 0) {
      launch.run(words, scratch);
    } else if (runChecked(words, scratch, memory) != 0) {
      throw new IndexOutOfBoundsException(
          "a gather or scatter index is out of range, in the kernel that reads "
              + step.inputs().stream().map(Slot::name).collect(Collectors.joining(", ")));
    }
  }

  private int runChecked(long words, long scratch, @Nullable DeviceMemory memory) {
    long status = ALL.get(JAVA_LONG_UNALIGNED, words + 8L * statusWord);
    if (memory == null) {
      ALL.set(JAVA_INT_UNALIGNED, status, 0);
      launch.run(words, scratch);
      return ALL.get(JAVA_INT_UNALIGNED, status);
    }
    memory.zero(status, Integer.BYTES);
    launch.run(words, scratch);
    MemorySegment result = MemorySegment.ofArray(new int[1]);
    memory.download(status, result);
    return result.get(JAVA_INT, 0);
  }
}
