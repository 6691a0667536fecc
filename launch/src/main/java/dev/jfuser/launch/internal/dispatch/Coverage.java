package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.compile.internal.executable.VariantGuards;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/**
 * Compiles every kernel that dense calls within some ranges can need, in all bodies. The cases and
 * the patterns of windows are found at {@link SamplePoints}; variants and index widths follow from
 * intervals, so they may be more than any call needs. For one thread.
 */
final class Coverage {
  /** The range of a size from data, or of one that the user left open. */
  private static final Interval ANY = new Interval(0, Limits.MAX_ELEMENTS);

  /** A variant that is being lowered, with the ranges of its symbols. */
  private record Need(
      ExecutableCompiler.SegmentPath segment,
      Variant variant,
      CompletableFuture<LaunchSpec> spec,
      List<Interval> symbols) {}

  private final FusionContext context;
  private final KernelLibrary library;
  private final Deadline deadline = new Deadline(null);
  private final List<Need> needs = new ArrayList<>();

  Coverage(FusionContext context) {
    this.context = context;
    this.library = context.library();
  }

  /** Returns the binaries by name, and runs {@code progress} as each gets ready. */
  Map<String, Binary> compile(LinkedRoutine main, Map<String, Interval> ranges, Runnable progress) {
    if (!visit(main, ranges, true)) {
      long[] least =
          main.entry.declared().names().stream()
              .mapToLong(name -> ranges.getOrDefault(name, ANY).min())
              .toArray();
      try {
        var _ = main.entry.bind(least);
      } catch (IllegalArgumentException refusal) {
        throw new IllegalArgumentException(
            "the fusion accepts no sizes within these ranges: " + refusal.getMessage(), refusal);
      }
    }
    Map<KernelLibrary.KernelRequest, CachedKernel<LoadedKernel>> pins = new LinkedHashMap<>();
    try {
      Set<List<Object>> started = new HashSet<>();
      for (Need need : needs) {
        LaunchSpec spec = deadline.await(need.spec);
        for (boolean wide : isNarrow(spec, need.symbols) ? List.of(false) : List.of(false, true)) {
          if (started.add(List.of(spec, wide))) {
            var request = new KernelLibrary.KernelRequest(need.segment, need.variant, spec, wide);
            pins.put(request, library.acquire(request, null));
          }
        }
      }
      Map<String, Binary> binaries = new TreeMap<>();
      for (CachedKernel<LoadedKernel> pinned : pins.values()) {
        LoadedKernel kernel = deadline.await(pinned.ready());
        binaries.put(kernel.code().binary(), kernel.compiled().binary());
        progress.run();
      }
      return binaries;
    } finally {
      pins.values().forEach(CachedKernel::release);
    }
  }

  private static boolean isNarrow(LaunchSpec spec, List<Interval> symbols) {
    LaunchSpec.Lowered lowered = spec.lowered();
    Map<String, Interval> ranges = named(lowered.symbols(), symbols);
    return lowered
        .indices()
        .isNarrow(
            lowered.parameters().stream()
                .map(size -> range(size, ranges))
                .toArray(Interval[]::new));
  }

  /** Returns whether the routine accepts any sizes within the ranges. */
  private boolean visit(LinkedRoutine routine, Map<String, Interval> ranges, boolean isMain) {
    List<Interval> entryRanges =
        routine.entry.declared().names().stream()
            .map(name -> ranges.getOrDefault(name, ANY))
            .toList();
    Map<BitSet, List<long[]>> cases = new LinkedHashMap<>();
    for (long[] point : SamplePoints.within(routine.entry, entryRanges)) {
      cases.computeIfAbsent(routine.entry.answers(point), _ -> new ArrayList<>()).add(point);
    }
    for (List<long[]> points : cases.values()) {
      var _ = routine.request(points.getFirst(), context);
    }
    for (List<long[]> points : cases.values()) {
      try {
        visit(routine.steps(points.getFirst(), context, deadline), points, ranges);
      } catch (IllegalArgumentException refusal) {
        // A body is sampled with no regard to its caller, so some of its cases cannot arise.
        if (isMain) {
          throw refusal;
        }
      }
    }
    return !cases.isEmpty();
  }

  private void visit(LinkedSteps steps, List<long[]> points, Map<String, Interval> ranges) {
    for (LinkedStep step : steps.steps) {
      switch (step) {
        case LaunchRun run -> visit(run, points, ranges);
        case LinkedStep.Read _ -> {}
        case LinkedStep.Choice branch -> {
          Interval condition = range(branch.instruction().condition(), ranges);
          if (!condition.equals(Interval.of(0))) {
            var _ = visit(branch.ifTrue().routine(), ranges, false);
          }
          if (condition.contains(0)) {
            var _ = visit(branch.ifFalse().routine(), ranges, false);
          }
        }
        case LinkedStep.Repeat loop -> {
          var _ = visit(loop.body().routine(), ranges, false);
        }
      }
    }
  }

  private void visit(LaunchRun run, List<long[]> points, Map<String, Interval> ranges) {
    Set<List<Object>> visited = new HashSet<>();
    for (LaunchRun.Site site : run.sites) {
      List<List<Poly>> shapes =
          Arrays.stream(site.operands).mapToObj(at -> run.routine.buffers.get(at).shape()).toList();
      if (!visited.add(List.of(site.twins, site.launch.windows(), shapes))) {
        continue;
      }
      VariantGuards guards = site.launch.family().guards();
      List<Interval> symbols = new ArrayList<>();
      site.launch.arguments().forEach(argument -> symbols.add(range(argument, ranges)));
      Map<String, Interval> own = named(guards.terms().symbols(), symbols);
      long mostElements =
          shapes.stream().mapToLong(shape -> elements(shape, ranges).max()).max().orElse(0);
      // Any further symbols are strides.
      int strides = shapes.stream().mapToInt(List::size).sum();
      symbols.addAll(Collections.nCopies(strides, new Interval(0, Math.max(0, mostElements))));
      for (List<List<Stride>> patterns : patterns(run, site, points)) {
        for (Variant variant :
            guards.reachable(
                patterns,
                size -> range(size, own),
                each -> library.isColumnwise(site.segment, each))) {
          needs.add(new Need(site.segment, variant, library.spec(site.segment, variant), symbols));
        }
      }
    }
  }

  /** A window of a dense buffer is itself dense at some sizes, and strided at others. */
  private static Set<List<List<Stride>>> patterns(
      LaunchRun run, LaunchRun.Site site, List<long[]> points) {
    VariantGuards guards = site.launch.family().guards();
    if (site.starts.length == 0) {
      return Set.of(guards.dense());
    }
    Set<List<List<Stride>>> patterns = new LinkedHashSet<>();
    for (long[] point : points) {
      for (long[] sizes : run.routine.guesses(point)) {
        long[] arguments = SizeProgram.read(sizes, site.arguments);
        patterns.add(
            guards
                .select(arguments, run.strides(site, sizes, CallShape.PLAIN), _ -> false)
                .strides());
      }
    }
    return patterns;
  }

  private static Map<String, Interval> named(List<String> names, List<Interval> ranges) {
    Map<String, Interval> named = new HashMap<>();
    for (int i = 0; i < names.size(); i++) {
      named.put(names.get(i), ranges.get(i));
    }
    return named;
  }

  private static Interval elements(List<Poly> shape, Map<String, Interval> ranges) {
    return shape.stream().map(size -> range(size, ranges)).reduce(Interval.of(1), Interval::times);
  }

  private static Interval range(Poly size, Map<String, Interval> ranges) {
    Interval sum = Interval.of(0);
    for (Poly.Term term : size.terms()) {
      Interval product = Interval.of(term.coefficient());
      for (Atom atom : term.atoms()) {
        product = product.times(range(atom, ranges));
      }
      sum = sum.plus(product);
    }
    return sum;
  }

  private static Interval range(Atom atom, Map<String, Interval> ranges) {
    return switch (atom) {
      case Atom.Symbol symbol -> ranges.getOrDefault(symbol.name(), ANY);
      case Atom.Call call -> {
        Interval left = range(call.left(), ranges);
        Interval right = range(call.right(), ranges);
        yield switch (call.kind()) {
          case DIV -> left.floorDiv(right);
          case MIN -> left.minimum(right);
          case MAX -> left.maximum(right);
          case BROADCAST -> left.hull(right);
        };
      }
    };
  }
}
