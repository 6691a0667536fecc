package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The kernels of one call, compiled in parallel and pinned, so that the call makes progress even if
 * the cache is too small to hold them all. For one thread.
 */
public final class Preparation implements AutoCloseable {
  /**
   * A kernel that the latest plan of its run could not supply.
   *
   * @param required false if the call may well not need it, so that its failure does not count
   */
  private record Pending(
      KernelChoice choice, CompletableFuture<LaunchSpec> spec, boolean required) {}

  private final KernelLibrary library;
  private final @Nullable Device device;
  private final Deadline deadline;
  private final List<Pending> pending = new ArrayList<>();
  private final List<CachedKernel<LoadedKernel>> pins = new ArrayList<>();

  /** The choices whose kernels were looked up in the cache, and the others that share those. */
  private final List<List<KernelChoice>> awaited = new ArrayList<>();

  private int hits;

  /** Starts one that loads its kernels on a device, or nowhere if nothing is to run. */
  Preparation(KernelLibrary library, @Nullable Device device, Deadline deadline) {
    this.library = library;
    this.device = device;
    this.deadline = deadline;
  }

  /** Chooses a run's variants, and starts to lower those that are new. */
  KernelChoice[] add(LaunchRun run, long[] sizes, CallShape call, boolean required) {
    KernelChoice[] latest = run.latest;
    KernelChoice[] twins = new KernelChoice[run.twinCount];
    KernelChoice[] choices = new KernelChoice[run.sites.length];
    for (int i = 0; i < choices.length; i++) {
      LaunchRun.Site site = run.sites[i];
      long[] @Nullable [] strides = run.strides(site, sizes, call);
      KernelChoice choice = twins[site.twins];
      if (choice == null || !Arrays.deepEquals(choice.strides, strides)) {
        KernelChoice earlier = latest == null ? null : latest[i];
        choice =
            earlier != null && earlier.isFor(sizes, strides) && tryPin(earlier)
                ? earlier
                : choose(site, sizes, strides, earlier, required);
        twins[site.twins] = choice;
      }
      choices[i] = choice;
    }
    return choices;
  }

  private KernelChoice choose(
      LaunchRun.Site site,
      long[] sizes,
      long @Nullable [] @Nullable [] strides,
      @Nullable KernelChoice earlier,
      boolean required) {
    long[] arguments = SizeProgram.read(sizes, site.arguments);
    Variant variant =
        site.launch
            .family()
            .guards()
            .select(arguments, strides, patterns -> library.isColumnwise(site.segment, patterns));
    KernelChoice choice = new KernelChoice(site, arguments, strides, variant);
    if (earlier != null && earlier.variant.equals(variant)) {
      choice.evaluate(earlier.request().spec());
      if (choice.request().wide() == earlier.request().wide() && tryPin(earlier)) {
        choice.use(earlier.cached());
        return choice;
      }
    }
    pending.add(new Pending(choice, library.spec(site.segment, variant), required));
    return choice;
  }

  private boolean tryPin(KernelChoice earlier) {
    CachedKernel<LoadedKernel> cached = earlier.cached();
    boolean pinned = cached.isLive() && cached.tryPin();
    if (pinned) {
      cached.touch();
      pins.add(cached);
      hits++;
    }
    return pinned;
  }

  /** Starts every compile, and only then waits for those that are required. */
  void finish() {
    Map<LaunchSpec, List<KernelChoice>> narrow = new HashMap<>();
    Map<LaunchSpec, List<KernelChoice>> wide = new HashMap<>();
    int required = 0;
    for (Pending each : pending) {
      if (each.required) {
        acquire(each, narrow, wide);
        required = awaited.size();
      }
    }
    for (Pending each : pending) {
      if (!each.required) {
        try {
          acquire(each, narrow, wide);
        } catch (FusionException | IllegalArgumentException | ArithmeticException _) {
          // A call that does need this kernel will meet the failure itself.
        }
      }
    }
    pending.clear();
    library.countHits(hits);
    hits = 0;
    for (int i = 0; i < required; i++) {
      await(awaited.get(i));
    }
    awaited.clear();
    library.save();
  }

  private void acquire(
      Pending each,
      Map<LaunchSpec, List<KernelChoice>> narrow,
      Map<LaunchSpec, List<KernelChoice>> wide) {
    KernelChoice choice = each.choice;
    choice.evaluate(deadline.await(each.spec));

    Map<LaunchSpec, List<KernelChoice>> known = choice.request().wide() ? wide : narrow;
    List<KernelChoice> sharing = known.get(choice.request().spec());
    if (sharing == null) {
      sharing = new ArrayList<>();
      known.put(choice.request().spec(), sharing);
      awaited.add(sharing);
      choice.use(pin(choice.request()));
    }
    sharing.add(choice);
  }

  private CachedKernel<LoadedKernel> pin(KernelLibrary.KernelRequest request) {
    CachedKernel<LoadedKernel> cached = library.acquire(request, device);
    pins.add(cached);
    return cached;
  }

  private void await(List<KernelChoice> sharing) {
    KernelChoice first = sharing.getFirst();
    CachedKernel<LoadedKernel> cached =
        library.await(first.request(), first.cached(), deadline, this::pin);
    for (KernelChoice choice : sharing) {
      choice.use(cached);
    }
  }

  @Override
  public void close() {
    for (CachedKernel<LoadedKernel> cached : pins) {
      cached.release();
    }
    pins.clear();
  }
}
