package dev.jfuser.launch;

import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.FunctionTimer;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tag;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.binder.BaseUnits;
import io.micrometer.core.instrument.binder.MeterBinder;
import java.util.concurrent.TimeUnit;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Publishes a runtime's {@link Statistics} to Micrometer, under names that start with {@code
 * jfuser}. Only a program that uses this class needs {@code micrometer-core}.
 *
 * <p>Immutable. The meters do not keep the runtime from being collected.
 */
public final class FusionMetrics implements MeterBinder {
  private final FusionRuntime runtime;
  private final Tags tags;

  /** Creates a binder whose meters carry the device and the given tags. */
  public FusionMetrics(FusionRuntime runtime, Tag... tags) {
    this.runtime = runtime;
    this.tags = Tags.of("device", runtime.settings().get("device")).and(tags);
  }

  @Override
  public void bindTo(MeterRegistry registry) {
    counter(registry, "plan.hits", Statistics::planHits);
    counter(registry, "plan.misses", Statistics::planMisses);
    counter(registry, "kernel.hits", Statistics::kernelHits);
    counter(registry, "kernel.misses", Statistics::kernelMisses);
    counter(registry, "kernel.evictions", Statistics::evictions);
    counter(registry, "compile.failures", Statistics::compileFailures);
    counter(registry, "disk.hits", Statistics::diskHits);
    counter(registry, "disk.write.failures", Statistics::diskWriteFailures);
    counter(registry, "outputs.copied", Statistics::copiedOutputs);
    counter(registry, "stream.batches", Statistics::batches);
    counter(registry, "stream.batched.requests", Statistics::batchedRequests);
    counter(registry, "stream.failed.batches", Statistics::failedBatches);
    gauge(registry, "kernels", null, Statistics::kernels);
    gauge(registry, "compile.depth", null, Statistics::compileQueueDepth);
    gauge(registry, "stream.depth", null, Statistics::queueDepth);
    gauge(registry, "memory.kernels", BaseUnits.BYTES, Statistics::kernelBytes);
    gauge(registry, "memory.native", BaseUnits.BYTES, Statistics::nativeBytes);
    gauge(registry, "memory.pooled", BaseUnits.BYTES, Statistics::pooledBytes);
    gauge(registry, "memory.device", BaseUnits.BYTES, Statistics::deviceBytes);
    FunctionTimer.builder(
            "jfuser.compile",
            runtime,
            source -> source.statistics().kernelsCompiled(),
            source -> (double) source.statistics().compileTime().toNanos(),
            TimeUnit.NANOSECONDS)
        .tags(tags)
        .register(registry);
  }

  private void counter(MeterRegistry registry, String name, ToLongFunction<Statistics> count) {
    FunctionCounter.builder(
            "jfuser." + name, runtime, source -> (double) count.applyAsLong(source.statistics()))
        .tags(tags)
        .register(registry);
  }

  private void gauge(
      MeterRegistry registry,
      String name,
      @Nullable String unit,
      ToLongFunction<Statistics> level) {
    Gauge.builder(
            "jfuser." + name, runtime, source -> (double) level.applyAsLong(source.statistics()))
        .baseUnit(unit)
        .tags(tags)
        .register(registry);
  }
}
