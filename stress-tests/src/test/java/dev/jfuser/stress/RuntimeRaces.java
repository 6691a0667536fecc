package dev.jfuser.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import java.util.Arrays;
import java.util.concurrent.ThreadLocalRandom;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.LLL_Result;
import org.openjdk.jcstress.infra.results.LL_Result;

/** Whole calls, through real kernels. Each state has a runtime of its own. */
public final class RuntimeRaces {
  private RuntimeRaces() {}

  @JCStressTest
  @Outcome(
      id = "right, right, 1",
      expect = ACCEPTABLE,
      desc = "Two fusions that miss on one key cause one compile")
  @State
  public static class SingleFlight {
    private final Rig rig = new Rig("");
    private final CompiledFusion first = rig.compile(1);
    private final CompiledFusion second = rig.compile(1);

    @Actor
    public void first(LLL_Result result) {
      result.r1 = Rig.call(first, 1, 16);
    }

    @Actor
    public void second(LLL_Result result) {
      result.r2 = Rig.call(second, 1, 24);
    }

    @Arbiter
    public void check(LLL_Result result) {
      long compiled = rig.engine.statistics().kernelsCompiled();
      result.r3 = rig.finish().equals(Rig.CLEAN) ? compiled : -1;
    }
  }

  @JCStressTest
  @Outcome(id = "right, right", expect = ACCEPTABLE, desc = "A plan is seen whole, or not at all")
  @State
  public static class PlanPublication {
    // One cell and a new pair of shapes in each state, so every call races with a replacement.
    private static final CompiledFusion SHARED = Rig.cached("maximumPlans=1").compile(1);

    private final int size = ThreadLocalRandom.current().nextInt(1, 40);

    @Actor
    public void first(LL_Result result) {
      result.r1 = both(size, size + 1);
    }

    @Actor
    public void second(LL_Result result) {
      result.r2 = both(size + 1, size);
    }

    private static String both(int one, int another) {
      String outcome = Rig.call(SHARED, 1, one);
      return outcome.equals(Rig.RIGHT) ? Rig.call(SHARED, 1, another) : outcome;
    }
  }

  @JCStressTest
  @Outcome(
      id = "right, clean",
      expect = ACCEPTABLE,
      desc = "An evicted kernel outlives the call that runs it")
  @State
  public static class CallAgainstEviction {
    private final Rig rig = Rig.cached("expireAfterAccess=1h");
    private final CompiledFusion fusion = rig.warm(1, 16);

    @Actor
    public void call(LL_Result result) {
      result.r1 = rig.callSlowly(fusion, 1, 16);
    }

    @Actor
    public void evict() {
      // The first look may find that a call has come since the last one.
      for (int i = 0; i < 8; i++) {
        rig.engine.expireIdleKernels();
      }
    }

    @Arbiter
    public void check(LL_Result result) {
      result.r2 = rig.finish();
    }
  }

  @JCStressTest
  @Outcome(
      id = {"right, clean", "closed, clean"},
      expect = ACCEPTABLE,
      desc = "The call ends or throws, and all is freed after it")
  @State
  public static class CallAgainstClose {
    private final Rig rig = Rig.cached("");
    private final CompiledFusion fusion = rig.warm(1, 16);

    @Actor
    public void call(LL_Result result) {
      result.r1 = rig.callSlowly(fusion, 1, 16);
    }

    @Actor
    public void close() {
      rig.engine.close();
    }

    @Arbiter
    public void check(LL_Result result) {
      result.r2 = rig.finish();
    }
  }

  @JCStressTest
  @Outcome(
      id = {"right, true", "closed, true"},
      expect = ACCEPTABLE,
      desc = "A closed input's memory is not reused under the call")
  @State
  public static class CallAgainstBufferReuse {
    private static final Rig RIG = Rig.cached("");
    private static final CompiledFusion SHARED = RIG.warm(1, 16);

    private final Tensor input = Rig.input(16);

    @Actor
    public void call(LL_Result result) {
      RIG.backend.lingerNanos = 5_000;
      result.r1 = Rig.call(SHARED, 1, input);
    }

    @Actor
    public void reuse(LL_Result result) {
      input.close();
      try (Tensor next = Tensor.zeros(DataType.F32, 16)) {
        result.r2 = Arrays.equals(next.toFloatArray(), new float[16]);
      }
    }
  }
}
