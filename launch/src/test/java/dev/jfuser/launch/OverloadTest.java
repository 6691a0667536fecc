package dev.jfuser.launch;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.launch.Fixtures.await;
import static dev.jfuser.launch.Fixtures.eventually;
import static dev.jfuser.launch.Fixtures.first;
import static dev.jfuser.launch.Fixtures.ramp;
import static dev.jfuser.launch.Fixtures.tensors;
import static dev.jfuser.launch.Fixtures.vector;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Iteration;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.launch.internal.runtime.Hooks;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.FutureTask;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** What a service sees when calls are long, many, or given up on. */
class OverloadTest {
  private static final Tensor LARGE = Tensor.zeros(F32, 1 << 22);

  private final Probe probe = new Probe();

  /** With {@code fuse=false}, eight kernels with 16 MiB between them at the large size. */
  private static Fusion chain() {
    return Fusion.define(
        f -> {
          Value x = f.input("x", F32, "n");
          for (int i = 0; i < 8; i++) {
            x = x.add(1);
          }
          f.output("y", x);
        });
  }

  private static <T> FutureTask<T> start(Thread.Builder kind, Callable<T> work) {
    FutureTask<T> task = new FutureTask<>(work);
    kind.start(task);
    return task;
  }

  @Test
  void onlyLongWorkLeavesAVirtualThread() throws Exception {
    try (FusionRuntime runtime = probe.open("fuse=false")) {
      CompiledFusion compiled = runtime.compile(chain());
      Set<Boolean> virtual = ConcurrentHashMap.newKeySet();
      probe.beforeRun = () -> virtual.add(Thread.currentThread().isVirtual());
      await(start(Thread.ofVirtual(), () -> compiled.call(LARGE)));
      assertThat(virtual).containsExactly(false);
      virtual.clear();
      await(start(Thread.ofVirtual(), () -> compiled.call(vector(1))));
      assertThat(virtual).containsExactly(true);
    }
  }

  @Test
  void anInterruptStopsALongCallBetweenKernels() {
    try (FusionRuntime runtime = probe.open("fuse=false")) {
      CompiledFusion compiled = runtime.compile(chain());
      AtomicInteger runs = new AtomicInteger();
      probe.beforeRun =
          () -> {
            runs.incrementAndGet();
            Thread.currentThread().interrupt();
          };
      assertThatThrownBy(() -> compiled.call(LARGE)).isInstanceOf(CancellationException.class);
      assertThat(Thread.interrupted()).isTrue();
      assertThat(runs.get()).isLessThan(4);
    }
  }

  @Test
  void callsWaitForMemoryOrAreRefused() throws Exception {
    for (String wait : List.of("none", "0s")) {
      try (FusionRuntime runtime =
          probe.open("fuse=false,callMemory=20MiB,callMemoryWait=" + wait)) {
        CompiledFusion compiled = runtime.compile(chain());
        assertThatThrownBy(() -> compiled.call(vector(0).expand(1 << 23)))
            .isInstanceOf(RejectedExecutionException.class)
            .hasMessageContaining("alone");
        Probe.Gate gate = probe.holdRuns();
        var running = start(Thread.ofPlatform().daemon(), () -> compiled.call(LARGE));
        gate.awaitArrivals(1);
        probe.beforeRun = () -> {};
        var second = new FutureTask<>(() -> compiled.call(LARGE));
        Thread caller = Thread.ofPlatform().daemon().start(second);
        if (wait.equals("none")) {
          eventually(() -> caller.getState() == Thread.State.TIMED_WAITING);
          assertThat(first(compiled.call(vector(1)))).containsExactly(9);
          assertThat(second).isNotDone();
          gate.open();
          assertThat(await(second).getFirst().getFloat(7)).isEqualTo(8);
        } else {
          assertThatThrownBy(() -> await(second))
              .hasCauseInstanceOf(RejectedExecutionException.class);
          gate.open();
        }
        await(running);
        assertThat(compiled.call(LARGE).getFirst().getFloat(7)).isEqualTo(8);
      }
    }
  }

  @Test
  void aCallThatOutgrowsTheBoundDoesNotSpoilTheNext() {
    Fusion stacking =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, 256);
              Value trips = f.scalarInput("trips", I64);
              f.output(
                  "y",
                  f.loop(trips, List.of(), (_, _) -> Iteration.carrying().stacking(x.neg()))
                      .getFirst());
            });
    try (FusionRuntime runtime = probe.open("callMemory=1MiB")) {
      CompiledFusion compiled = runtime.compile(stacking);
      assertThatThrownBy(() -> compiled.call(ramp(256), Tensor.scalar(I64, 5000)))
          .isInstanceOf(RejectedExecutionException.class);
      assertThat(compiled.call(ramp(256), Tensor.scalar(I64, 5)).getFirst().shape())
          .containsExactly(5, 256);
    }
  }

  @Test
  void theTimeLimitCoversSegmenting() {
    Probe.Gate gate = new Probe.Gate();
    SegmentOptions slow =
        new SegmentOptions(
            true,
            _ -> {
              gate.run();
              return false;
            });
    try (FusionRuntime runtime =
        Fixtures.open("compileTimeout=50ms", Hooks.NONE.withSegmentOptions(slow))) {
      CompiledFusion compiled = runtime.compile(chain());
      assertThatThrownBy(() -> compiled.call(vector(1)))
          .isInstanceOf(CompileTimeoutException.class);
      gate.open();
    }
  }

  @Test
  void aClosedFusionsJobsAreDroppedButNotForAnotherThatWaits() throws Exception {
    try (FusionRuntime runtime = probe.open("compileThreads=1")) {
      CompiledFusion staying = runtime.compile(Fixtures.scale(3));
      staying.warmUp(ramp(4).slice(0, 0, 4, 2));
      Probe.Gate gate = probe.holdCompiles();
      CompiledFusion leaving =
          runtime.compile(
              Fusion.define(
                  f -> {
                    for (int i = 0; i < 5; i++) {
                      f.output("y" + i, f.input("x" + i, F32, "n" + i).mul(7 - i));
                    }
                  }));
      var warming = leaving.warmUpAsync(ramp(1), ramp(2), ramp(3), ramp(4), ramp(5));
      gate.awaitArrivals(1);
      eventually(() -> runtime.statistics().kernelMisses() == 6);
      var call = start(Thread.ofPlatform().daemon(), () -> staying.call(vector(2)));
      leaving.close();
      gate.open();
      assertThat(first(await(call))).containsExactly(6);
      assertThatThrownBy(() -> await(warming)).hasMessageContaining("closed");
      assertThat(runtime.statistics().kernelsCompiled()).isEqualTo(3);
      assertThat(runtime.statistics().compileFailures()).isZero();
    }
  }

  @Test
  void aCallThroughTemporariesProtectsNothingWhileItCompiles() throws Exception {
    try (FusionRuntime runtime = probe.open("")) {
      CompiledFusion reverse =
          runtime.compile(Fusion.define(f -> f.output("y", f.input("x", F32, "n").flip(0))));
      AtomicInteger compiles = new AtomicInteger();
      Probe.Gate gate = new Probe.Gate();
      probe.beforeCompile =
          () -> (compiles.incrementAndGet() == 2 ? gate : (Runnable) () -> {}).run();
      Tensor owner = Tensor.empty(F32, 1 << 20);
      Tensor strided = owner.slice(0, 0, 64, 2);
      var call =
          start(
              Thread.ofPlatform().daemon(),
              () -> {
                reverse.callInto(tensors(strided), strided);
                return true;
              });
      gate.awaitArrivals(1);
      long before = runtime.statistics().nativeBytes();
      owner.close();
      assertThat(before - runtime.statistics().nativeBytes()).isGreaterThan(3 << 20);
      gate.open();
      assertThatThrownBy(() -> await(call)).hasMessageContaining("closed");
    }
  }

  @Test
  void anUnloadedKernelKeepsNoBinary() throws Exception {
    try (FusionRuntime runtime = probe.open("maximumKernels=0")) {
      CompiledFusion twice = runtime.compile(Fixtures.scale(2));
      twice.call(vector(1));
      eventually(
          () -> {
            System.gc();
            return probe.lastBinary.get() == null;
          });
      assertThat(first(twice.call(vector(1)))).containsExactly(2);
    }
  }

  @Test
  void aFailedJoinedCallIsCountedAndNamesTheBadIndex() throws Exception {
    Fusion lookUp =
        Fusion.define(
            f -> {
              Value ids = f.input("ids", I64, "rows");
              f.output("y", Labels.with("node 'embed'", () -> f.constant(ramp(10)).gather(0, ids)));
            });
    try (FusionRuntime runtime = probe.open("");
        FusionStream stream = runtime.compile(lookUp).batchingStream("rows", 8)) {
      Probe.Gate gate = probe.holdRuns();
      var held = stream.submit(Tensor.of(new long[] {1}));
      gate.awaitArrivals(1);
      var good = stream.submit(Tensor.of(new long[] {2}));
      var bad = stream.submit(Tensor.of(new long[] {40_000}));
      gate.open();
      assertThat(first(await(held))).containsExactly(1);
      assertThat(first(await(good))).containsExactly(2);
      assertThatThrownBy(() -> await(bad))
          .hasMessageContainingAll("index 40000", "size 10", "node 'embed'", "input 'ids'");
      assertThat(runtime.statistics().failedBatches()).isOne();
    }
  }

  @Test
  void aCompileSeesNothingOfAnOperationThatIsRolledBack() throws Exception {
    Fusion fusion = Fusion.create();
    Value x = fusion.input("x", F32, "n");
    fusion.output("y", x.neg());
    Probe.Gate gate = new Probe.Gate();
    var editing =
        start(
            Thread.ofPlatform().daemon(),
            () ->
                fusion.branch(
                    x.narrow(0, 0, 1).sum().gt(0),
                    () -> {
                      gate.run();
                      throw new IllegalArgumentException("rolled back");
                    },
                    List::of));
    gate.awaitArrivals(1);
    try (FusionRuntime runtime = probe.open("")) {
      var compiling = new FutureTask<>(() -> runtime.compile(fusion));
      Thread compiler = Thread.ofPlatform().daemon().start(compiling);
      eventually(() -> compiler.getState() != Thread.State.RUNNABLE);
      assertThat(compiling).isNotDone();
      gate.open();
      assertThatThrownBy(() -> await(editing)).hasMessageContaining("rolled back");
      assertThat(first(await(compiling).call(vector(1)))).containsExactly(-1);
    }
  }
}
