package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.KernelRun;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** What tests observe of the driver, and what they have asked it to do. */
public final class Journal {
  private record Injection(int function, long call) {}

  private final List<String> brokenRules = new ArrayList<>();
  private final List<KernelRun> launches = new ArrayList<>();
  private final List<Function<byte[], @Nullable String>> translators = new ArrayList<>();
  private final Map<Integer, Long> calls = new HashMap<>();
  private final Map<Integer, Long> callsWhenCleared = new HashMap<>();
  private final Map<Injection, Integer> injections = new HashMap<>();
  private final Map<Resource.Kind, Integer> live = new EnumMap<>(Resource.Kind.class);

  UnaryOperator<String> ptxRewrite = UnaryOperator.identity();

  Journal() {}

  /** The broken rules, oldest first. */
  public List<String> brokenRules() {
    return brokenRules;
  }

  /** The finished launches, oldest first. */
  public List<KernelRun> launches() {
    return launches;
  }

  /** The functions that know the PTX for a cubin. */
  public List<Function<byte[], @Nullable String>> translators() {
    return translators;
  }

  /** The calls of a function since the counters were cleared. */
  public long calls(int function) {
    return calls.getOrDefault(function, 0L) - callsWhenCleared.getOrDefault(function, 0L);
  }

  /** How many resources of a kind have been made and not given back. */
  public int live(Resource.Kind kind) {
    return live.getOrDefault(kind, 0);
  }

  /** Sets what is done to PTX before it is loaded. */
  public void rewritePtx(UnaryOperator<String> rewrite) {
    ptxRewrite = rewrite;
  }

  /** Forgets launches and calls. */
  public void clearCounters() {
    launches.clear();
    callsWhenCleared.putAll(calls);
  }

  /** Plans a failure of a function, after some more calls of it. */
  public void inject(int function, int successes, int result) {
    injections.put(
        new Injection(function, calls.getOrDefault(function, 0L) + successes + 1), result);
  }

  /** Counts a call, and gives the result that was planned for it, if any. */
  @Nullable Integer countCall(int function) {
    return injections.remove(new Injection(function, calls.merge(function, 1L, Long::sum)));
  }

  void broke(String rule) {
    brokenRules.add(rule);
  }

  void countLive(Resource.Kind kind, int change) {
    live.merge(kind, change, Integer::sum);
  }
}
