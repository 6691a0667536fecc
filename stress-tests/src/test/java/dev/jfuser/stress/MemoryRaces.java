package dev.jfuser.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.jfuser.ir.Tensor;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicInteger;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.LL_Result;

/** Native memory that one thread frees or reuses while another works in it. */
public final class MemoryRaces {
  private MemoryRaces() {}

  @JCStressTest
  @Outcome(
      id = {"refused, 1", "used, 1"},
      expect = ACCEPTABLE,
      desc = "Freed once, and never during a use")
  @State
  public static class UseAgainstRetire {
    private final AtomicInteger frees = new AtomicInteger();
    private final Reclaimable resource = Reclaimable.freedBy(frees::incrementAndGet);

    @Actor
    public void use(LL_Result result) {
      try (Hazards.Slot slot = Hazards.enter()) {
        boolean admitted = slot.protect(resource);
        Thread.yield(); // Lets the retirer in, even where the two share a processor.
        result.r1 = !admitted ? "refused" : frees.get() == 0 ? "used" : "used after free";
      }
    }

    @Actor
    public void retire() {
      resource.retire();
    }

    @Arbiter
    public void check(LL_Result result) {
      result.r2 = frees.get();
    }
  }

  @JCStressTest
  @Outcome(id = "true, true", expect = ACCEPTABLE, desc = "No pooled block has two holders")
  @State
  public static class BufferReuse {
    @Actor
    public void first(LL_Result result) {
      result.r1 = holdsAlone(1);
    }

    @Actor
    public void second(LL_Result result) {
      result.r2 = holdsAlone(2);
    }

    private static boolean holdsAlone(int mark) {
      int[] values = new int[16];
      Arrays.fill(values, mark);
      try (Tensor tensor = Tensor.of(values, values.length)) {
        return Arrays.equals(tensor.toIntArray(), values);
      }
    }
  }
}
