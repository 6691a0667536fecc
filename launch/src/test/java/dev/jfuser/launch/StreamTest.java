package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.launch.Fixtures.await;
import static dev.jfuser.launch.Fixtures.eventually;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.open;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.scale;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.together;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

class StreamTest {
  private final Probe probe = new Probe();

  /** {@code y = 3 x + c} modulo 1009, whose result tells the order in which it was applied. */
  private static Fusion fold() {
    return Fusion.define(
        f -> f.output("y", f.input("x", F32, "n").mul(3).add(f.input("c", F32, "n")).mod(1009)));
  }

  @ParameterizedTest
  @EnumSource(Settings.WaitStrategy.class)
  void eachProducersOrderHolds(Settings.WaitStrategy strategy) throws Exception {
    try (FusionRuntime runtime = open("streamCapacity=50,waitStrategy=" + strategy)) {
      CompiledFusion fold = runtime.compile(fold());
      fold.warmUp(Map.of("n", 1L));
      boolean batching = strategy.ordinal() % 2 == 0;
      FusionStream stream = batching ? fold.batchingStream("n", 8) : fold.stream();
      int expected = IntStream.range(0, 100).reduce(0, (x, c) -> (3 * x + c) % 1009);
      List<Float> results =
          together(
              4,
              _ -> {
                Tensor state = vector(0);
                for (int c = 0; c < 99; c++) {
                  stream.submitInto(tensors(state, vector(c)), state);
                }
                return first(await(stream.submit(state, vector(99))))[0];
              });
      assertThat(results).containsOnly((float) expected);
    }
  }

  @Test
  void aFullRingRefusesOrWaitsAndCloseDrains() throws Exception {
    try (FusionRuntime runtime = probe.open("streamCapacity=3")) {
      FusionStream stream = runtime.compile(scale(2)).stream();
      Probe.Gate gate = probe.holdRuns();
      List<CompletableFuture<List<Tensor>>> replies = new ArrayList<>();
      IntStream.range(0, 3).forEach(i -> replies.add(stream.trySubmit(vector(i))));
      assertThatThrownBy(() -> stream.trySubmit(vector(9)))
          .isInstanceOf(RejectedExecutionException.class);
      assertThat(runtime.statistics().queueDepth()).isEqualTo(3);
      Thread.currentThread().interrupt();
      assertThatThrownBy(() -> stream.submit(vector(9))).isInstanceOf(CancellationException.class);
      assertThat(Thread.interrupted()).isTrue();
      Thread waiting = Thread.ofPlatform().start(() -> replies.add(stream.submit(vector(3))));
      eventually(() -> waiting.getState() == Thread.State.WAITING);
      gate.open();
      waiting.join();
      stream.close();
      assertThat(replies).map(reply -> first(reply.resultNow())[0]).containsExactly(0f, 2f, 4f, 6f);
      assertThat(stream.queueDepth()).isZero();
      assertThatIllegalStateException().isThrownBy(() -> stream.submit(vector(1)));
    }
  }

  @Test
  void anAnsweredRequestHasLeftItsPlace() {
    try (FusionRuntime runtime = open("streamCapacity=1")) {
      FusionStream stream = runtime.compile(scale(2)).stream();
      for (int i = 0; i < 200; i++) {
        assertThat(first(stream.trySubmit(vector(i)).join())).containsExactly(2 * i);
        assertThat(stream.queueDepth()).isZero();
      }
    }
  }

  @Test
  void closingTheRuntimeDrainsItsStreams() {
    CompletableFuture<List<Tensor>> reply;
    try (FusionRuntime runtime = open("")) {
      reply = runtime.compile(scale(2)).stream().submit(vector(4));
    }
    assertThat(first(reply.resultNow())).containsExactly(8);
  }

  @Test
  void aFailureOrACancellationTouchesOnlyItsOwnRequest() throws Exception {
    try (FusionRuntime runtime = probe.open("")) {
      FusionStream stream = runtime.compile(scale(2)).stream();
      Probe.Gate gate = probe.holdRuns();
      var before = stream.submit(vector(1));
      var wrong = stream.submit(ramp(2, 2));
      Tensor untouched = vector(7);
      var cancelled = stream.submitInto(tensors(vector(1)), untouched);
      var after = stream.submit(vector(2));
      assertThatThrownBy(() -> after.get(1, TimeUnit.MILLISECONDS))
          .isInstanceOf(TimeoutException.class);
      Thread.startVirtualThread(() -> cancelled.cancel(false));
      assertThatThrownBy(cancelled::join).isInstanceOf(CancellationException.class);
      gate.open();
      assertThat(first(await(after.thenApply(outputs -> outputs)))).containsExactly(4);
      assertThat(first(before.join())).containsExactly(2);
      assertThatThrownBy(wrong::join).hasCauseInstanceOf(IllegalArgumentException.class);
      assertThat(untouched.toFloatArray()).containsExactly(7);
    }
  }

  static Stream<Consumer<CompletableFuture<List<Tensor>>>> waysToComplete() {
    return Stream.of(
        reply -> reply.completeAsync(List::of),
        reply -> reply.obtrudeValue(List.of()),
        reply -> reply.obtrudeException(new IllegalStateException()),
        reply -> reply.completeOnTimeout(List.of(), 1, TimeUnit.MILLISECONDS));
  }

  @ParameterizedTest
  @MethodSource("waysToComplete")
  void completingAQueuedReplyWakesItsWaiter(Consumer<CompletableFuture<List<Tensor>>> complete)
      throws Exception {
    try (FusionRuntime runtime = probe.open("")) {
      FusionStream stream = runtime.compile(scale(2)).stream();
      Probe.Gate gate = probe.holdRuns();
      try {
        var _ = stream.submit(vector(1));
        var queued = stream.submit(vector(2));
        Thread waiter =
            Thread.ofPlatform().daemon().uncaughtExceptionHandler((_, _) -> {}).start(queued::join);
        Fixtures.eventually(() -> waiter.getState() == Thread.State.WAITING);
        complete.accept(queued);
        assertThat(waiter.join(Fixtures.PATIENCE)).isTrue();
      } finally {
        gate.open();
      }
    }
  }

  @Test
  void aSlowCallbackStallsNobody() throws Exception {
    try (FusionRuntime runtime = probe.open("")) {
      FusionStream stream = runtime.compile(scale(2)).stream();
      Probe.Gate runs = probe.holdRuns();
      Probe.Gate callbacks = new Probe.Gate();
      var slow =
          Stream.generate(() -> stream.submit(vector(1)).thenRun(callbacks)).limit(8).toList();
      var quick = stream.submit(vector(2)).thenApply(Fixtures::first);
      runs.open();
      callbacks.awaitArrivals(8);
      assertThat(await(quick)).containsExactly(4);
      stream.close();
      callbacks.open();
      await(CompletableFuture.allOf(slow.toArray(new CompletableFuture<?>[0])));
    }
  }

  @Test
  void aSubmitBesideACloseIsAnsweredOrRefused() throws Exception {
    try (FusionRuntime runtime = open("streamCapacity=2")) {
      CompiledFusion twice = runtime.compile(scale(2));
      for (int round = 0; round < 20; round++) {
        FusionStream stream = twice.stream();
        together(
            5,
            thread -> {
              List<CompletableFuture<List<Tensor>>> accepted = new ArrayList<>();
              try {
                while (thread > 0 || accepted.size() < 5) {
                  accepted.add(stream.submit(vector(1)));
                }
                stream.close();
              } catch (IllegalStateException e) {
                assertThat(e).hasMessage("the stream is closed");
              }
              for (var reply : accepted) {
                assertThat(first(await(reply))).containsExactly(2);
              }
              return null;
            });
      }
    }
  }
}
