package dev.jfuser.launch.internal.runtime;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.cache.internal.disk.DiskCache;
import dev.jfuser.cache.internal.memory.CacheLimits;
import dev.jfuser.cache.internal.memory.CacheStatistics;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.cache.internal.trace.TraceWriter;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.pool.PlatformRunner;
import dev.jfuser.compile.internal.pool.WorkerPool;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.Statistics;
import dev.jfuser.launch.internal.device.Failures;
import dev.jfuser.launch.internal.device.IndexChecks;
import dev.jfuser.launch.internal.device.MemoryBudget;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.launch.internal.dispatch.CallServices;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import dev.jfuser.launch.internal.kernels.RuntimeCounters;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.launch.internal.store.PackageFile;
import dev.jfuser.launch.internal.stream.RingStream;
import dev.jfuser.memory.internal.Cleanup;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.Housekeeper;
import dev.jfuser.memory.internal.MemoryPool;
import dev.jfuser.memory.internal.Preloading;
import dev.jfuser.memory.internal.Reclaimable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The runtime: one back end, its compile workers, and the kernel cache's two tiers. */
// OPEN -> CLOSING (streams drain) -> CLOSED. Every call announces `life` in its hazard slot, as
// does whatever else touches the device. The back end closes last: when `life` is reclaimed and the
// cache has unloaded every kernel, on whichever thread gets there.
public final class DefaultFusionRuntime implements FusionRuntime, CallServices {
  final CompileTarget target;
  final WorkerPool pool;
  final BinaryStore binaries;
  final KernelCache<LoadedKernel> kernels;
  final @Nullable DiskCache disk;
  final RuntimeCounters counters = new RuntimeCounters();
  final Set<RingStream> streams = ConcurrentHashMap.newKeySet();
  final Reclaimable life =
      new Reclaimable() {
        @Override
        protected void reclaim() {
          var _ = kernels.drained().thenRun(DefaultFusionRuntime.this::shutDown);
        }
      };

  private final Backend backend;
  private final PlatformRunner runner;
  private final MemoryBudget budget;
  private final IndexChecks checks = new IndexChecks();
  private final Housekeeper.Lease housekeeping;
  private final int maximumPlans;
  private final Settings settings;
  private final Hooks hooks;
  private final long seed;
  private final @Nullable Duration compileTimeout;
  private final AtomicLong offsets = new AtomicLong();
  private final AtomicBoolean closing = new AtomicBoolean();
  private final Set<DefaultCompiledFusion> fusions =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));
  private volatile @Nullable MemorySpace space;

  /** Opens a runtime. */
  public DefaultFusionRuntime(Settings settings, Hooks hooks) {
    this.settings = settings;
    this.hooks = hooks;
    this.seed = Setting.SEED.in(settings);
    this.compileTimeout = Setting.COMPILE_TIMEOUT.in(settings).orElse(null);
    this.maximumPlans = Setting.MAXIMUM_PLANS.in(settings);
    this.budget =
        new MemoryBudget(
            Setting.CALL_MEMORY.in(settings).orElse(Long.MAX_VALUE),
            Setting.CALL_MEMORY_WAIT.in(settings).orElse(null));
    // Neither starts a thread before it has work.
    this.pool = new WorkerPool("jfuser-compile-", Setting.COMPILE_THREADS.in(settings));
    this.runner = new PlatformRunner(Runtime.getRuntime().availableProcessors());
    this.disk = openDisk(settings, pool.lane());
    this.binaries = new BinaryStore(disk);
    this.target = CompileTarget.open(settings, hooks);
    this.backend = target.backend();
    Path file = Setting.TRACE.in(settings).orElse(null);
    TraceWriter trace;
    try {
      trace = file == null ? null : TraceWriter.create(file);
    } catch (RuntimeException e) {
      backend.close();
      throw e;
    }
    this.housekeeping = new Housekeeper.Lease();
    CacheLimits limits =
        new CacheLimits(
            Setting.MAXIMUM_KERNELS.in(settings).orElse(CacheLimits.UNBOUNDED),
            Setting.MAXIMUM_BYTES.in(settings).orElse(CacheLimits.UNBOUNDED),
            Setting.EXPIRE_AFTER_ACCESS.in(settings).orElse(null));
    this.kernels =
        new KernelCache<>(limits, LoadedKernel.LIFECYCLE, pool.lane(), hooks.clock(), trace);
  }

  private static @Nullable DiskCache openDisk(Settings settings, Executor scanner) {
    Path folder = Setting.CACHE_DIR.in(settings).orElse(null);
    try {
      return folder == null
          ? null
          : new DiskCache(
              folder, Setting.DISK_BYTES.in(settings), Setting.DISK_FILES.in(settings), scanner);
    } catch (IllegalArgumentException refusal) {
      if (!Setting.CACHE_DIR.isDefault(settings)) {
        throw refusal;
      }
      System.getLogger(DefaultFusionRuntime.class.getName())
          .log(System.Logger.Level.WARNING, "no disk cache: {0}", refusal.getMessage());
      return null;
    }
  }

  @Override
  public CompiledFusion compile(Fusion fusion) {
    requireOpen();
    Graph graph = Internals.graph(fusion.copy());
    try {
      return register(parts -> Programs.of(graph, parts));
    } catch (RuntimeException | Error failure) {
      graph.close();
      throw failure;
    }
  }

  @Override
  public CompiledFusion compile(Path model) throws IOException {
    requireOpen();
    return disk == null || !target.isStorable()
        ? FusionRuntime.super.compile(model)
        : new ModelCache(this, disk, model).compile();
  }

  /** Returns a package's fusion, which holds the file until it is closed. */
  public CompiledFusion loadPackage(PackageFile file) {
    requireOpen();
    return register(parts -> PackagedFusion.load(file, parts));
  }

  CompiledFusion register(Function<FusionParts, Programs> programs) {
    DefaultCompiledFusion compiled = new DefaultCompiledFusion(this, programs);
    fusions.add(compiled);
    // Either a close finds the fusion, or this finds the close.
    if (life.isRetired()) {
      compiled.close();
      requireOpen();
    }
    return compiled;
  }

  @Override
  public Reclaimable life() {
    return life;
  }

  @Override
  public RuntimeCounters counters() {
    return counters;
  }

  @Override
  public MemoryBudget budget() {
    return budget;
  }

  @Override
  public PlatformRunner runner() {
    return runner;
  }

  @Override
  public int maximumPlans() {
    return maximumPlans;
  }

  long seed() {
    return seed;
  }

  @Override
  public long nextOffset() {
    return offsets.getAndIncrement() & ((1L << 48) - 1);
  }

  @Override
  public Deadline deadline() {
    return new Deadline(compileTimeout);
  }

  @Override
  public RandomState nextRandomState() {
    return new RandomState(seed, nextOffset());
  }

  @Override
  public MemorySpace space() {
    MemorySpace known = space;
    if (known == null) {
      Device device = guarded(() -> Failures.onDevice(backend::device));
      known = new MemorySpace(device, device.memory(), hooks.beforeAllocation(), checks);
      space = known;
    }
    return known;
  }

  /** Runs an operation while the back end cannot close. */
  <T> T guarded(Supplier<T> operation) {
    try (Hazards.Slot slot = Hazards.enter()) {
      var _ = slot.protect(life);
      requireOpen();
      return operation.get();
    }
  }

  void requireOpen() {
    if (life.isRetired()) {
      throw new IllegalStateException("the runtime is closed");
    }
  }

  @Override
  public Tensor empty(DataType type, long... shape) {
    return guarded(() -> Tensors.of(space().allocate(Layout.dense(type, shape))));
  }

  @Override
  public Tensor toDevice(Tensor tensor) {
    Tensors.view(tensor).requireOpen();
    Tensor copy = empty(tensor.type(), tensor.shape());
    Cleanup.ifFails(() -> copy.copyFrom(tensor), copy::close);
    return copy;
  }

  @Override
  public Tensor wrapDevicePointer(long address, DataType type, long... shape) {
    return guarded(() -> Tensors.of(space().wrap(address, Layout.dense(type, shape))));
  }

  @Override
  public void synchronize() {
    var _ =
        guarded(
            () -> {
              space().synchronize();
              return this;
            });
  }

  @Override
  public Settings settings() {
    return settings;
  }

  /** Returns the spec of the settings that decide the code, with {@code arch} resolved. */
  public String describeTarget() {
    return target.describe();
  }

  /** Retires the kernels that have been idle too long by the clock, as a timer otherwise does. */
  public void expireIdleKernels() {
    kernels.expireIdle();
  }

  @Override
  public Statistics statistics() {
    CacheStatistics cache = kernels.statistics();
    BinaryStore.Statistics store = binaries.statistics();
    MemorySpace known = space;
    DeviceMemory memory = known == null || life.isRetired() ? null : known.memory();
    long pooled = MemoryPool.spareBytes();
    return new Snapshot(
        counters.planHits(),
        counters.planMisses.sum(),
        cache.hits() + counters.kernelHits.sum(),
        cache.misses(),
        store.kernelsCompiled(),
        store.diskHits(),
        store.diskWriteFailures(),
        cache.failures() + counters.loweringFailures.sum(),
        Duration.ofNanos(store.compileNanos()),
        cache.evictions(),
        cache.loadedKernels(),
        cache.loadedBytes(),
        Math.max(0, MemoryPool.reservedBytes() - pooled),
        pooled,
        memory == null ? 0 : memory.liveBytes(),
        counters.copiedOutputs.sum(),
        pool.queueDepth(),
        streams.stream().mapToLong(RingStream::queueDepth).sum(),
        counters.batches.sum(),
        counters.batchedRequests.sum(),
        counters.failedBatches.sum());
  }

  /** Returns whether a close has begun, after which no stream may open. */
  boolean isClosing() {
    return closing.get();
  }

  @Override
  public void close() {
    if (closing.compareAndSet(false, true)) {
      streams.forEach(RingStream::close);
      life.retire();
      for (DefaultCompiledFusion fusion : fusions.toArray(new DefaultCompiledFusion[0])) {
        fusion.close();
      }
      kernels.close();
    }
  }

  private void shutDown() {
    pool.close();
    runner.close();
    binaries.close();
    backend.close();
    Preloading.await();
    housekeeping.close();
  }

  @Override
  public String toString() {
    return "FusionRuntime(" + settings + ")";
  }
}
