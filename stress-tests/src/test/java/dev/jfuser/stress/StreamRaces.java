package dev.jfuser.stress;

import static org.openjdk.jcstress.annotations.Expect.ACCEPTABLE;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionStream;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.openjdk.jcstress.annotations.Actor;
import org.openjdk.jcstress.annotations.Arbiter;
import org.openjdk.jcstress.annotations.JCStressTest;
import org.openjdk.jcstress.annotations.Outcome;
import org.openjdk.jcstress.annotations.State;
import org.openjdk.jcstress.infra.results.LL_Result;

/** Streams and their replies. A waiter that nobody wakes shows as "asleep". */
public final class StreamRaces {
  private static final CompiledFusion FUSION = Rig.cached("streamCapacity=64").warm(1, 16);
  private static final FusionStream BATCHING = FUSION.batchingStream("n", 1024);

  private StreamRaces() {}

  private static String answer(Future<List<Tensor>> reply) {
    long start = System.nanoTime();
    try (Tensor output = reply.get(20, TimeUnit.SECONDS).getFirst()) {
      return System.nanoTime() - start > TimeUnit.SECONDS.toNanos(19)
          ? "asleep"
          : Rig.judge(output, 1);
    } catch (CancellationException _) {
      return "cancelled";
    } catch (TimeoutException _) {
      return "asleep";
    } catch (ExecutionException | InterruptedException e) {
      throw new IllegalStateException(e);
    }
  }

  @JCStressTest
  @Outcome(id = "right, right", expect = ACCEPTABLE, desc = "Each producer gets its own rows")
  @State
  public static class TwoProducers {
    @Actor
    public void first(LL_Result result) {
      result.r1 = answer(BATCHING.submit(Rig.input(3)));
    }

    @Actor
    public void second(LL_Result result) {
      result.r2 = answer(BATCHING.submit(Rig.input(5)));
    }
  }

  @JCStressTest
  @Outcome(
      id = {"right, false", "cancelled, true"},
      expect = ACCEPTABLE,
      desc = "The waiter and the canceller agree on who won")
  @State
  public static class WaitAgainstCancel {
    private final CompletableFuture<List<Tensor>> reply = BATCHING.submit(Rig.input(3));

    @Actor
    public void await(LL_Result result) {
      result.r1 = answer(reply);
    }

    @Actor
    public void cancel(LL_Result result) {
      result.r2 = reply.cancel(false);
    }
  }

  @JCStressTest
  @Outcome(
      id = "right, right",
      expect = ACCEPTABLE,
      desc = "A waiter that gives up leaves neither its callback nor its neighbour waiting")
  @State
  public static class GivingUpAgainstTheAnswer {
    @Actor
    public void giveUp(LL_Result result) {
      CompletableFuture<List<Tensor>> reply = BATCHING.submit(Rig.input(3));
      CompletableFuture<List<Tensor>> callback = reply.thenApply(outputs -> outputs);
      try {
        var _ = reply.get(20, TimeUnit.MICROSECONDS);
      } catch (TimeoutException | ExecutionException | InterruptedException _) {
        // The callback's future tells.
      }
      result.r1 = answer(callback);
    }

    @Actor
    public void await(LL_Result result) {
      result.r2 = answer(BATCHING.submit(Rig.input(5)));
    }
  }

  @JCStressTest
  @Outcome(
      id = {"right, 0", "closed, 0"},
      expect = ACCEPTABLE,
      desc = "A request is refused, or answered")
  @State
  public static class SubmitAgainstClose {
    private final FusionStream stream = FUSION.stream();

    @Actor
    public void submit(LL_Result result) {
      CompletableFuture<List<Tensor>> reply;
      try {
        reply = stream.submit(Rig.input(16));
      } catch (IllegalStateException _) {
        result.r1 = Rig.CLOSED;
        return;
      }
      result.r1 = answer(reply);
    }

    @Actor
    public void close() {
      stream.close();
    }

    @Arbiter
    public void check(LL_Result result) {
      result.r2 = stream.queueDepth();
    }
  }
}
