package dev.jfuser.launch.internal.kernels;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.executable.Executable;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.KernelFamily;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.executable.Routine;
import dev.jfuser.compile.internal.executable.StepList;
import dev.jfuser.compile.internal.pool.WorkerPool;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.FusionException;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Fills in an executable as calls need it. Each missing piece is made once, on a compile worker,
 * however many threads ask. Safe for any number of threads.
 */
// A job adds its result to the executable, then leaves `running`, then completes its future. So
// whoever finds neither the result nor the job may start another, and a failure is not kept.
public final class KernelLibrary {
  /** Variants and cases are few by design; this only keeps a freak caller from growing a map. */
  private static final int MOST_KEPT = 256;

  /**
   * How one fusion's pieces are made.
   *
   * @param backend the one whose target the executable is for
   * @param lane takes the fusion's turn on the compile workers
   * @param life retired when the fusion is closed, after which nobody wants its jobs
   */
  public record Source(
      ExecutableCompiler compiler,
      ExecutableStore store,
      Backend backend,
      Executor lane,
      Reclaimable life) {}

  private record VariantJob(String family, Variant variant) {}

  private final KernelServices services;
  private final Executable executable;
  private final Source source;
  private final String fingerprint;
  private final Map<Object, CompletableFuture<?>> running = new ConcurrentHashMap<>();
  private final AtomicBoolean grown = new AtomicBoolean();
  private final ReentrantLock saving = new ReentrantLock();

  /** Makes a library over an executable, which may be empty. */
  public KernelLibrary(KernelServices services, Executable executable, Source source) {
    this.services = services;
    this.executable = executable;
    this.source = source;
    this.fingerprint = source.backend.fingerprint();
  }

  /** Returns the executable as it is now. */
  public Executable executable() {
    return executable;
  }

  /** Returns the steps of one case of a routine. */
  public CompletableFuture<StepList> steps(Routine routine, ExecutableCompiler.CasePath path) {
    StepList known = routine.cases().get(path.answers());
    return known != null
        ? CompletableFuture.completedFuture(known)
        : once(
            Arrays.asList(path.owner(), path.body(), path.answers()),
            () -> {
              source.store.restore(executable);
              return add(
                  routine.cases(),
                  path.answers(),
                  () -> source.compiler.segment(path, executable.families()));
            });
  }

  /** Returns whether a reduction is walked by columns, which is cheap enough to find here. */
  public boolean isColumnwise(ExecutableCompiler.SegmentPath segment, List<List<Stride>> patterns) {
    Boolean known = segment.family().columnwise().get(patterns);
    return known != null
        ? known
        : add(
            segment.family().columnwise(),
            patterns,
            () -> source.compiler.prefersColumns(segment, patterns));
  }

  /** Returns how to launch a variant. */
  public CompletableFuture<LaunchSpec> spec(
      ExecutableCompiler.SegmentPath segment, Variant variant) {
    KernelFamily family = segment.family();
    LaunchSpec known = family.variants().get(variant);
    return known != null
        ? CompletableFuture.completedFuture(known)
        : once(
            new VariantJob(family.id(), variant),
            () -> add(family.variants(), variant, () -> source.compiler.lower(segment, variant)));
  }

  private <K, V> V add(Map<K, V> map, K key, Supplier<V> maker) {
    V known = map.get(key);
    if (known != null) {
      return known;
    }
    V made = maker.get();
    if (map.size() >= MOST_KEPT) {
      map.clear();
    }
    known = map.putIfAbsent(key, made);
    grown.set(true);
    return known != null ? known : made;
  }

  @SuppressWarnings("unchecked") // Each kind of key has one kind of result.
  private <T> CompletableFuture<T> once(Object key, Supplier<T> work) {
    Job<T> job = new Job<>(key, work);
    CompletableFuture<?> other = running.putIfAbsent(key, job.result);
    if (other != null) {
      return (CompletableFuture<T>) other;
    }
    try {
      source.lane.execute(job);
    } catch (Throwable rejection) {
      job.fail(rejection);
    }
    return job.result;
  }

  private final class Job<T> implements WorkerPool.Droppable {
    final CompletableFuture<T> result = new CompletableFuture<>();
    private final Object key;
    private final Supplier<T> work;

    Job(Object key, Supplier<T> work) {
      this.key = key;
      this.work = work;
    }

    @Override
    public boolean dropIfUnwanted() {
      boolean unwanted = source.life.isRetired();
      if (unwanted) {
        fail(new IllegalStateException("the compiled fusion is closed"));
      }
      return unwanted;
    }

    @Override
    public void run() {
      try {
        T value = work.get();
        running.remove(key);
        result.complete(value);
      } catch (Throwable failure) {
        fail(failure);
      }
    }

    void fail(Throwable failure) {
      running.remove(key);
      if (!source.life.isRetired()) {
        services.counters().loweringFailures.increment();
      }
      result.completeExceptionally(failure);
    }
  }

  /** One kernel of the executable. */
  public record KernelRequest(
      ExecutableCompiler.SegmentPath segment, Variant variant, LaunchSpec spec, boolean wide) {
    /** Returns what tells this variant from every other of one target, whatever its width. */
    public String variantKey() {
      return segment.family().id().concat(HexFormat.of().formatHex(variant.toBytes()));
    }
  }

  /**
   * Returns a kernel pinned, and perhaps still compiling.
   *
   * @param device where to load it, or null if nothing is to run
   */
  public CachedKernel<LoadedKernel> acquire(KernelRequest request, @Nullable Device device) {
    String key = request.variantKey().concat(request.wide ? "/64" : "/32");
    return services
        .cache()
        .acquire(
            List.of(key, fingerprint),
            isPackaged(request) ? Runnable::run : source.lane,
            () -> !source.life.isRetired(),
            () -> load(key, request, device));
  }

  /** Such a kernel needs no compiler and no read, so it loads sooner than a worker would start. */
  private boolean isPackaged(KernelRequest request) {
    LaunchSpec.KernelCode code = request.spec.code(request.wide);
    return code != null && source.store.binary(code.binary()) != null;
  }

  private LoadedKernel load(String key, KernelRequest request, @Nullable Device device) {
    Events.Compile event = Events.enabled() ? new Events.Compile() : null;
    if (event != null) {
      event.begin();
    }
    LaunchSpec.KernelCode code = request.spec.code(request.wide);
    BinaryStore.Result compiled = code == null ? null : stored(code.binary());
    if (code == null || compiled == null) {
      ExecutableCompiler.Emitted emitted =
          source.compiler.emit(request.segment, request.variant, request.wide);
      code =
          new LaunchSpec.KernelCode(
              emitted.descriptor(), BinaryStore.nameOf(fingerprint, emitted.source()));
      compiled = stored(code.binary());
      if (compiled == null) {
        compiled =
            services
                .binaries()
                .compile(code.binary(), () -> source.backend.compile(emitted.source()));
      }
    }
    String schedule = request.spec.lowered().schedule();
    LoadedKernel loaded = new LoadedKernel(name(schedule, key), code, compiled);
    record(request, loaded);
    if (device != null) {
      var _ = loaded.executable(device);
    }
    if (event != null) {
      event.kernel = loaded.name();
      event.schedule = schedule;
      event.fromDisk = compiled.fromDisk();
      event.bytes = compiled.binary().code().length;
      event.commit();
    }
    return loaded;
  }

  private BinaryStore.@Nullable Result stored(String name) {
    long start = System.nanoTime();
    Binary packaged = source.store.binary(name);
    return packaged != null
        ? new BinaryStore.Result(packaged, true, System.nanoTime() - start)
        : services.binaries().read(name);
  }

  private static String name(String schedule, String key) {
    StringBuilder name = new StringBuilder();
    for (int i = 0; i < schedule.length(); i++) {
      if (Character.isLetterOrDigit(schedule.charAt(i))) {
        name.append(schedule.charAt(i));
      } else if (!name.isEmpty() && name.charAt(name.length() - 1) != '_') {
        name.append('_');
      }
    }
    return name.append('_').append(HexFormat.of().toHexDigits(key.hashCode())).toString();
  }

  /**
   * Waits for a kernel, notes its code in the executable, and returns it. Where another fusion
   * asked first and was then closed, its job was dropped, and {@code again} acquires the kernel
   * anew.
   */
  public CachedKernel<LoadedKernel> await(
      KernelRequest request,
      CachedKernel<LoadedKernel> pinned,
      Deadline deadline,
      Function<KernelRequest, CachedKernel<LoadedKernel>> again) {
    CachedKernel<LoadedKernel> cached = pinned;
    while (true) {
      try {
        record(request, deadline.await(cached.ready()));
        return cached;
      } catch (FusionException failure) {
        if (!(failure.getCause() instanceof KernelCache.DroppedException)
            || source.life.isRetired()) {
          throw failure;
        }
        cached = again.apply(request);
      }
    }
  }

  private void record(KernelRequest request, LoadedKernel ready) {
    if (request.spec.code(request.wide) == null) {
      request.spec.code(request.wide, ready.code());
      grown.set(true);
    }
  }

  /** Returns the error for a missing compiler, saying why one was needed if that is news. */
  public DeviceUnavailableException withoutCompiler(
      DeviceUnavailableException failure, Map<String, Long> sizes) {
    String gap = source.store.gap(sizes);
    return gap == null
        ? failure
        : new DeviceUnavailableException(
            gap + ". That needs a compile, but " + failure.getMessage(), failure);
  }

  /** Counts kernels that a new plan found in memory without a look-up. */
  public void countHits(int kernels) {
    services.counters().kernelHits.add(kernels);
  }

  /** Stores the executable if it has grown since it was last stored. */
  public void save() {
    if (grown.get()) {
      saving.lock(); // Or an older state could be the last to be written.
      try {
        if (grown.getAndSet(false)) {
          source.store.save(executable);
        }
      } finally {
        saving.unlock();
      }
    }
  }
}
