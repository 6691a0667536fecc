package dev.jfuser.compile.internal.lower;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.driver.Variants;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.pool.WorkerPool;
import dev.jfuser.container.internal.StatementGuard;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.Costs;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;

/**
 * Compile workers lower sibling segments, which adds special values and metadata to their graphs,
 * while other threads copy, roll back and close in the same container.
 */
class SharedContainerTest {
  /** Its lanes are threads, so rows kept in locals ask for the magic zero. */
  private static final Target GPU =
      new Target(
          List.of(1024), 2048, 256, 1 << 15, 1024, 32, ProductTiles.PROGRAMS, false, Costs.CPU);

  private static final int ROUNDS = 12;
  private static final int LAYERS = 6;

  private static Fusion layers() {
    return Fusion.define(
        f -> {
          Value h = f.input("x", DataType.F32, "rows", 200);
          for (int layer = 1; layer <= LAYERS; layer++) {
            h = h.pad(1, layer, 0, 0).softmax(1).cumsum(0);
          }
          f.output("y", h);
        });
  }

  private static List<Segment> segments(Segmenter segmenter) {
    return segmenter.segment(_ -> 50).actions().stream()
        .map(Step.class::cast)
        .map(Step::segment)
        .distinct()
        .toList();
  }

  private static Kernel lower(Segment segment) {
    long[] sizes = new long[segment.symbols().size()];
    Arrays.fill(sizes, 50);
    Variants variants = Variants.of(segment, GPU);
    return Lowering.lower(
        segment, variants.guards().select(sizes, null, variants::prefersColumns), GPU);
  }

  @Test
  void siblingsLowerAsTheyDoAloneWhileTheContainerChurns() throws Exception {
    List<Kernel> alone;
    try (Fusion fusion = layers();
        Segmenter segmenter = Segmenter.of(Internals.graph(fusion), SegmentOptions.FUSED)) {
      alone = segments(segmenter).stream().map(SharedContainerTest::lower).toList();
    }
    assertThat(alone).hasSizeGreaterThan(LAYERS);
    try (WorkerPool workers = new WorkerPool("jfuser-compile-", 3);
        ExecutorService others = Executors.newFixedThreadPool(2)) {
      for (int round = 0; round < ROUNDS; round++) {
        assertThat(lowerAmidChurn(workers, others)).isEqualTo(alone);
      }
    }
  }

  private static List<Kernel> lowerAmidChurn(WorkerPool workers, ExecutorService others)
      throws Exception {
    try (Fusion fusion = layers();
        Segmenter segmenter = Segmenter.of(Internals.graph(fusion), SegmentOptions.FUSED)) {
      Graph graph = Internals.graph(fusion);
      List<Segment> segments = segments(segmenter);
      int sharers = graph.container().sharingCount();
      AtomicBoolean done = new AtomicBoolean();
      CountDownLatch churning = new CountDownLatch(2);
      List<Future<?>> churns =
          List.of(
              others.submit(() -> churn(graph, churning, done)),
              others.submit(() -> churn(segments.getFirst().graph(), churning, done)));
      List<Kernel> kernels;
      try {
        churning.await();
        List<CompletableFuture<Kernel>> jobs =
            segments.stream()
                .map(segment -> CompletableFuture.supplyAsync(() -> lower(segment), workers.lane()))
                .toList();
        kernels = jobs.stream().map(CompletableFuture::join).toList();
      } finally {
        done.set(true);
      }
      for (Future<?> churn : churns) {
        churn.get();
      }
      assertThat(graph.container().sharingCount()).isEqualTo(sharers);
      assertThat(segments)
          .allMatch(segment -> segment.graph().container().equals(graph.container()));
      assertThat(segments)
          .anyMatch(segment -> segment.graph().nodes().contains(segment.graph().magicZero()));
      return kernels;
    }
  }

  private static void churn(Graph source, CountDownLatch started, AtomicBoolean done) {
    started.countDown();
    do {
      try (Graph copy = source.copy()) {
        int size = copy.size();
        try (StatementGuard _ = copy.guard()) {
          copy.add(new Op.Binary(BinaryOp.ADD), copy.magicZero(), copy.one());
        }
        assertThat(copy.size()).isEqualTo(size);
      }
    } while (!done.get());
  }
}
