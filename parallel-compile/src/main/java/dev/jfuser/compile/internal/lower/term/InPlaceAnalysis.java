package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Finds the outputs that may overwrite an input. That is safe when, from the stage that writes the
 * output on, each element is read only by the lane that then writes it, and a launch that fails an
 * index check leaves the input as it was.
 */
public final class InPlaceAnalysis {
  /** One touch of a buffer, with a null offset if no one lane owns it. */
  private record Access(int stage, @Nullable Poly offset) {}

  private final Map<Buffer, List<Access>> accesses = new HashMap<>();
  private int stage;
  private boolean checksComeFirst;

  /** Records a load or a store of the current stage, in which every load goes before the stores. */
  public void record(Buffer buffer, @Nullable Poly offset) {
    accesses.computeIfAbsent(buffer, _ -> new ArrayList<>()).add(new Access(stage, offset));
  }

  /** Records that no output is written once a check has failed. */
  public void checksComeFirst() {
    checksComeFirst = true;
  }

  public void endStage() {
    stage++;
  }

  public Set<Kernel.Alias> pairs(List<Buffer> buffers) {
    if (!checksComeFirst
        && buffers.stream().anyMatch(buffer -> buffer.role() == Buffer.Role.STATUS)) {
      return Set.of();
    }
    List<Buffer> inputs =
        buffers.stream().filter(buffer -> buffer.role() == Buffer.Role.INPUT).toList();
    Set<Kernel.Alias> pairs = new HashSet<>();
    for (Buffer output : buffers) {
      List<Access> writes = accesses.get(output);
      if (output.role() != Buffer.Role.OUTPUT || writes == null) {
        continue;
      }
      Access write = writes.getFirst();
      for (Buffer input : inputs) {
        if (input.type().bytes() == output.type().bytes()
            && accesses.getOrDefault(input, List.of()).stream()
                .allMatch(
                    read ->
                        read.stage < write.stage
                            || (read.offset != null
                                && read.stage == write.stage
                                && writes.contains(read)))) {
          pairs.add(new Kernel.Alias(input.slot(), output.slot() - inputs.size()));
        }
      }
    }
    return Set.copyOf(pairs);
  }
}
