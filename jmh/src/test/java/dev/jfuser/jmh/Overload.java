package dev.jfuser.jmh;

import static dev.jfuser.ir.DataType.I64;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.Onnx;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** How well an unrelated virtual thread keeps time while far too many others call a model. */
final class Overload {
  static final String NAME = "Overload";

  private static final int CALLERS = 2000;
  private static final int SLEEP_MILLIS = 10;

  private Overload() {}

  static String measure() throws Exception {
    try (FusionRuntime runtime = Jfuser.runtime();
        Fusion model = Onnx.load(ModelSource.MINI_LM.file());
        ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      CompiledFusion compiled = runtime.compile(model);
      Tensor ones = Tensor.empty(I64, 1, 64).fill(1);
      Runnable call = () -> compiled.call(ones, ones, ones).forEach(Tensor::close);
      call.run();
      CountDownLatch left = new CountDownLatch(CALLERS);
      Future<List<Double>> sleeps = threads.submit(() -> sleepUntil(left));
      long start = System.nanoTime();
      List<Future<?>> calls = new ArrayList<>();
      for (int i = 0; i < CALLERS; i++) {
        calls.add(
            threads.submit(
                () -> {
                  try {
                    call.run();
                  } finally {
                    left.countDown();
                  }
                }));
      }
      for (Future<?> each : calls) {
        each.get();
      }
      double seconds = (System.nanoTime() - start) / 1e9;
      List<Double> millis = sleeps.get().stream().sorted().toList();
      return String.format(
          Locale.ROOT,
          """

          ### %s

          | %,d virtual threads each call MiniLM 1×64 | Calls a second | p50 | p99 | Longest |
          |---|--:|--:|--:|--:|
          | Another virtual thread's sleep of %d ms | %.0f | %.1f ms | %.1f ms | %.1f ms |
          """,
          NAME,
          CALLERS,
          SLEEP_MILLIS,
          CALLERS / seconds,
          millis.get(millis.size() / 2),
          millis.get(millis.size() * 99 / 100),
          millis.getLast());
    }
  }

  private static List<Double> sleepUntil(CountDownLatch done) throws InterruptedException {
    List<Double> millis = new ArrayList<>();
    do {
      long start = System.nanoTime();
      Thread.sleep(SLEEP_MILLIS);
      millis.add((System.nanoTime() - start) / 1e6);
    } while (done.getCount() > 0);
    return millis;
  }
}
