package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.internal.bind.Aliasing;
import dev.jfuser.launch.internal.bind.SizeChecks;
import dev.jfuser.launch.internal.device.Failures;
import dev.jfuser.launch.internal.device.MemorySpace;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Launches with no control step between them, and what earlier calls have worked out for them. Safe
 * for any number of threads.
 */
// All that it remembers is immutable and published by a volatile write. Racing threads may lose
// one another's entries, which costs at most working them out again.
final class LaunchRun implements LinkedStep {
  private static final int MOST_LAYOUTS = 4;

  /** A workspace this large repays being laid out for its own shape. */
  private static final long LARGE_WORKSPACE = 16 << 20;

  /** The most plans of a run that is only a part of its call. */
  private static final int MOST_PLANS = 256;

  /** One launch, with its sizes as registers. */
  static final class Site {
    final Instruction.KernelLaunch launch;
    final ExecutableCompiler.SegmentPath segment;
    final int[] arguments;

    /** The buffers that it reads, then those that it writes. */
    final int[] operands;

    /** For each window, the register of its start. */
    final int[] starts;

    /** Equal for the launches of one family with equal arguments, as those of equal layers are. */
    final int twins;

    /** What it wrote, if it reads only constants and has run. */
    volatile @Nullable List<Tensor> constantResults;

    private Site(
        Instruction.KernelLaunch launch,
        ExecutableCompiler.StepPath path,
        SizeProgram.Builder sizes,
        int twins) {
      this.launch = launch;
      this.segment = new ExecutableCompiler.SegmentPath(path, launch.family());
      this.arguments = sizes.registers(launch.arguments());
      this.twins = twins;
      int read = launch.inputs().size();
      this.operands = new int[read + launch.outputs().size()];
      for (int i = 0; i < operands.length; i++) {
        operands[i] = i < read ? launch.inputs().get(i) : launch.outputs().get(i - read);
      }
      this.starts = new int[launch.windows().size()];
      for (int i = 0; i < starts.length; i++) {
        starts[i] = sizes.register(launch.windows().get(i).start());
      }
    }

    /** Returns the position among the operands of a window's output. */
    int operandOf(int window) {
      return launch.inputs().size() + launch.windows().get(window).output();
    }
  }

  final LinkedSteps routine;
  final Site[] sites;
  final int twinCount;

  /** The registers of the names that decide a plan. */
  final int[] names;

  /** The buffers with a place that it writes. */
  final int[] results;

  private final int maximumPlans;

  /** The kernels of the latest plan, most of which the next one can use as they are. */
  volatile KernelChoice @Nullable [] latest;

  private volatile RunLayout[] layouts = {};
  private volatile @Nullable PlanTable<RunPlan> plans;

  /** Links launches, given a routine of which only the buffers and their places are set. */
  LaunchRun(
      LinkedSteps routine,
      List<Instruction> launches,
      ExecutableCompiler.StepPath first,
      List<String> allNames,
      SizeProgram.Builder sizes,
      int maximumPlans) {
    this.routine = routine;
    this.maximumPlans = Math.min(maximumPlans, MOST_PLANS);
    this.sites = new Site[launches.size()];
    Map<List<Object>, Integer> twins = new HashMap<>();
    Set<Poly> used = new HashSet<>();
    BitSet written = new BitSet();
    for (int i = 0; i < sites.length; i++) {
      var launch = (Instruction.KernelLaunch) launches.get(i);
      List<Object> key = List.of(launch.family().id(), launch.arguments());
      twins.putIfAbsent(key, twins.size());
      var path = new ExecutableCompiler.StepPath(first.steps(), first.position() + i);
      sites[i] = new Site(launch, path, sizes, requireNonNull(twins.get(key)));
      used.addAll(launch.arguments());
      for (Instruction.OutputWindow window : launch.windows()) {
        used.add(window.start());
      }
      for (int buffer : sites[i].operands) {
        used.addAll(routine.buffers.get(buffer).shape());
      }
      for (int buffer : launch.outputs()) {
        written.set(buffer, routine.places[buffer] != Places.NONE);
      }
    }
    BitSet named = new BitSet();
    for (Poly size : used) {
      for (String name : size.symbols()) {
        named.set(allNames.indexOf(name));
      }
    }
    this.twinCount = twins.size();
    this.names = members(named);
    this.results = members(written);
  }

  private static int[] members(BitSet set) {
    int[] members = new int[set.cardinality()];
    for (int i = 0; i < members.length; i++) {
      members[i] = set.nextSetBit(i == 0 ? 0 : members[i - 1] + 1);
    }
    return members;
  }

  /** Returns the launch that would copy a pair's input onto itself, or -1 if there is none. */
  int prefixCopy(Aliasing.Pair pair) {
    for (int i = 0; i < sites.length; i++) {
      if (copiesPrefix(sites[i]) && copiesOntoItself(sites[i], pair)) {
        return i;
      }
    }
    return -1;
  }

  private static boolean copiesPrefix(Site site) {
    return site.starts.length > 0 && site.launch.windows().getFirst().copiesPrefix();
  }

  private boolean copiesOntoItself(Site copy, Aliasing.Pair pair) {
    return pair.kind() != Aliasing.Kind.PARTIAL
        && argument(copy.operands[0]) == pair.other()
        && argument(copy.operands[copy.operandOf(0)]) == pair.output();
  }

  /** Returns the position of a buffer among the arguments; negative or past them if it is none. */
  int argument(int buffer) {
    return routine.places[buffer] - Places.FIRST_ARGUMENT;
  }

  /** Returns the strides of a launch's operands, with null for dense; or null if all are dense. */
  long @Nullable [] @Nullable [] strides(Site site, long[] sizes, CallShape call) {
    if (copiesPrefix(site)) {
      for (Aliasing.Pair pair : call.aliasing().pairs()) {
        if (copiesOntoItself(site, pair)) {
          return null; // It will not run, so one kernel serves for every pattern.
        }
      }
    }
    long[] @Nullable [] strides = null;
    if (call.isStrided() || site.starts.length > 0) {
      for (int i = 0; i < site.operands.length; i++) {
        long[] given = call.strides(argument(site.operands[i]));
        if (given != null) {
          strides = strides != null ? strides : new long[site.operands.length][];
          strides[i] = given;
        }
      }
      for (int window = 0; window < site.starts.length; window++) {
        strides = strides != null ? strides : new long[site.operands.length][];
        int operand = site.operandOf(window);
        if (strides[operand] == null) {
          strides[operand] = denseStrides(routine.shapes[site.operands[operand]], sizes);
        }
      }
    }
    return strides;
  }

  private static long[] denseStrides(int[] shape, long[] sizes) {
    long[] strides = new long[shape.length];
    long step = 1;
    for (int axis = shape.length - 1; axis >= 0; axis--) {
      strides[axis] = step;
      step *= Math.max(1, sizes[shape[axis]]);
    }
    return strides;
  }

  /** Returns the plan for one shape, given kernels that are ready and pinned. */
  RunPlan plan(KernelChoice[] choices, long[] sizes, CallShape call, FusionContext context) {
    MemorySpace space = context.services().space();
    try {
      for (KernelChoice choice : choices) {
        choice.bind(space.device());
      }
      latest = choices;
      for (RunLayout layout : layouts) {
        if (layout.suits(choices, call.aliasing())) {
          RunPlan plan = new RunPlan(layout, choices, sizes, call, space);
          if (plan.workspaceBytes < LARGE_WORKSPACE) {
            return plan;
          }
          break;
        }
      }
      RunLayout[] made = new RunLayout[1];
      // A new layout may pack weights, which is long native work.
      context
          .services()
          .runner()
          .run(() -> made[0] = new RunLayout(this, choices, sizes, call.aliasing(), context));
      RunLayout layout = made[0];
      remember(layout, choices);
      return new RunPlan(layout, choices, sizes, call, space);
    } catch (DeviceException e) {
      throw Failures.of(e);
    } catch (ArithmeticException e) {
      throw SizeChecks.tooLarge(e);
    }
  }

  private void remember(RunLayout layout, KernelChoice[] choices) {
    List<RunLayout> kept = new ArrayList<>(List.of(layout));
    for (RunLayout old : layouts) {
      if (old.suits(choices, layout.aliasing)) {
        return;
      }
      if (kept.size() < MOST_LAYOUTS) {
        kept.add(old);
      }
    }
    layouts = kept.toArray(new RunLayout[0]);
  }

  /** Returns the plans of a run that is only a part of its call. */
  PlanTable<RunPlan> plans() {
    PlanTable<RunPlan> known = plans;
    if (known == null) {
      known = new PlanTable<>(maximumPlans);
      plans = known;
    }
    return known;
  }
}
