package dev.jfuser.emulator;

import dev.jfuser.emulator.internal.driver.Driver;
import dev.jfuser.emulator.internal.driver.Journal;
import dev.jfuser.emulator.internal.driver.Resource;
import dev.jfuser.emulator.internal.driver.StandInLibrary;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The stand-in CUDA driver of this process, as tests see it.
 *
 * <p>Thread-safe. There is one, and it lives as long as the process, so tests that use it must not
 * run in parallel with each other.
 */
public final class Emulator {
  private static @Nullable Emulator installed;

  private final Driver driver = new Driver();

  private Emulator() {}

  /**
   * Builds {@code libcuda.so.1} with gcc and loads it, unless that is done already. Call it before
   * anything else in the process looks for a CUDA driver. It starts with one sm_90 device.
   */
  public static synchronized Emulator install() {
    if (installed == null) {
      Emulator emulator = new Emulator();
      emulator.reset(DeviceProperties.of(90));
      StandInLibrary.load(emulator.driver);
      installed = emulator;
    }
    return installed;
  }

  /**
   * Starts again with these devices, which may be none. Earlier contexts are destroyed, and rules,
   * counters, injected errors and known cubins are forgotten.
   */
  public void reset(DeviceProperties... devices) {
    driver.reset(List.of(devices));
  }

  /** Every rule that a driver call or a kernel has broken, oldest first. */
  public List<String> brokenRules() {
    return driver.read(journal -> List.copyOf(journal.brokenRules()));
  }

  /**
   * The launches that have finished, oldest first. Queued ones run when the host waits for them.
   */
  public List<KernelRun> launches() {
    return driver.read(journal -> List.copyOf(journal.launches()));
  }

  /** The counters of all {@link #launches}, summed. */
  public Counters counters() {
    return launches().stream().map(KernelRun::counters).reduce(Counters.ZERO, Counters::plus);
  }

  /** How often a function such as {@code cuMemAlloc} was called. A {@code _v2} may be left out. */
  public long calls(String function) {
    return driver.read(journal -> journal.calls(driver.indexOf(function)));
  }

  /** How often each function was called, for those that were, by name. */
  public Map<String, Long> calls() {
    Map<String, Long> counts = new TreeMap<>();
    driver.functionNames().forEach(function -> counts.put(function, calls(function)));
    counts.values().removeIf(count -> count == 0);
    return counts;
  }

  /** Forgets the launches and the numbers of calls. */
  public void clearCounters() {
    driver.update(Journal::clearCounters);
  }

  /**
   * The number of device allocations that have not been freed. Here and in the other counts, what
   * was left for the context's destruction to clean up stays counted, unless a fault had made it
   * impossible to free.
   */
  public int liveAllocations() {
    return live(Resource.Kind.DEVICE_MEMORY);
  }

  /** The number of pinned host allocations that have not been freed. */
  public int liveHostAllocations() {
    return live(Resource.Kind.HOST_MEMORY);
  }

  /** The number of modules that have not been unloaded. */
  public int liveModules() {
    return live(Resource.Kind.MODULE);
  }

  /** The number of streams that have not been destroyed. */
  public int liveStreams() {
    return live(Resource.Kind.STREAM);
  }

  /** The number of events that have not been destroyed. */
  public int liveEvents() {
    return live(Resource.Kind.EVENT);
  }

  /** The number of graphs, instantiated or not, that have not been destroyed. */
  public int liveGraphs() {
    return live(Resource.Kind.GRAPH) + live(Resource.Kind.EXECUTABLE_GRAPH);
  }

  /** The number of primary contexts that are retained. */
  public int liveContexts() {
    return live(Resource.Kind.CONTEXT);
  }

  /** Makes the next call of a function do nothing and return this {@code CUresult}. */
  public void failNext(String function, int result) {
    failAfter(function, 0, result);
  }

  /** Lets that many calls of a function through, and fails the one after them. */
  public void failAfter(String function, int successes, int result) {
    driver.update(journal -> journal.inject(driver.indexOf(function), successes, result));
  }

  /**
   * Says which PTX stands for a cubin, since machine code cannot be interpreted. The cubin's own
   * architecture is still checked against the device.
   *
   * @param translator gives the PTX for a cubin's bytes, or null if it does not know them
   */
  public void translateCubins(Function<byte[], @Nullable String> translator) {
    driver.update(journal -> journal.translators().add(translator));
  }

  /** Says which PTX stands for one cubin, as {@link #translateCubins} does for many. */
  public void registerCubin(byte[] cubin, String ptx) {
    byte[] known = cubin.clone();
    translateCubins(
        image ->
            Arrays.equals(image, 0, image.length, known, 0, Math.min(image.length, known.length))
                ? ptx
                : null);
  }

  /**
   * Rewrites the text of all PTX that is loaded from now on, which stands for a device that runs
   * some instruction wrongly.
   */
  public void rewritePtx(UnaryOperator<String> rewrite) {
    driver.update(journal -> journal.rewritePtx(rewrite));
  }

  private int live(Resource.Kind kind) {
    return driver.read(journal -> journal.live(kind));
  }
}
