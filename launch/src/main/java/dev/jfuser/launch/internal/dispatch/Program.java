package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.executable.Routine;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.internal.bind.Aliasing;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.bind.SizeChecks;
import dev.jfuser.launch.internal.device.Failures;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.launch.internal.kernels.Events;
import dev.jfuser.launch.internal.kernels.RuntimeCounters;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.ScopePin;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Reference;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One executable's calls: sends each to the plan that admits it, or makes one. Thread-safe. */
public final class Program {
  /** The offset of a call that leaves it to the runtime. */
  public static final long NEXT_OFFSET = -1;

  public final Signature signature;

  private final FusionContext context;
  private final CallServices services;
  private final RuntimeCounters counters;
  private final LinkedRoutine main;
  private final PlanTable<Plan> plans;
  private final boolean random;

  /** Makes the program of the context's executable. */
  public Program(FusionContext context) {
    Routine routine = context.library().executable().main();
    this.context = context;
    this.services = context.services();
    this.counters = services.counters();
    this.signature = new Signature(routine.signature());
    this.main = new LinkedRoutine(routine, signature.sizes, null, 0);
    this.plans = new PlanTable<>(services.maximumPlans());
    this.random = routine.signature().random();
  }

  /** Runs a call into new outputs, which are on the device if any input is. */
  public List<Tensor> call(Tensor[] inputs, long seed, long offset, @Nullable LaunchTimes times) {
    context.requireOpen();
    Tensor[] outputs = new Tensor[signature.outputNames.size()];
    try {
      boolean onHost = services.space().memory() != null && !anyOnDevice(inputs);
      allocateOutputs(inputs, outputs, onHost);
      run(inputs, outputs, seed, offset, times);
      for (int i = 0; onHost && i < outputs.length; i++) {
        if (outputs[i].isOnDevice()) {
          try (Tensor made = outputs[i]) {
            outputs[i] = made.copy();
          }
        }
      }
    } catch (RuntimeException | Error failure) {
      for (Tensor output : outputs) {
        if (output != null && !Signature.isUnmade(output)) {
          output.close();
        }
      }
      throw failure;
    }
    return List.of(outputs);
  }

  private static boolean anyOnDevice(Tensor[] tensors) {
    return Arrays.stream(tensors).anyMatch(tensor -> tensor != null && tensor.isOnDevice());
  }

  private void allocateOutputs(Tensor[] inputs, Tensor[] outputs, boolean onHost) {
    Plan known = planFor(inputs);
    long[] sizes = known == null ? signature.bind(inputs).sizes() : null;
    MemorySpace space = services.space();
    for (int i = 0; i < outputs.length; i++) {
      if (signature.sizes.isShapedByData(i)) {
        outputs[i] = Signature.UNMADE;
      } else {
        Layout dense =
            known != null
                ? known.output(i).toDense()
                : signature.sizes.denseOutput(i, requireNonNull(sizes));
        outputs[i] = Tensors.of(onHost ? View.allocate(dense) : space.allocate(dense));
      }
    }
  }

  private @Nullable Plan planFor(Tensor[] inputs) {
    int hash = Plan.hash(inputs);
    Plan plan;
    for (int way = 0; (plan = plans.candidate(hash, way)) != null; way++) {
      if (plan.hash == hash && plan.takes(inputs)) {
        return plan;
      }
    }
    return null;
  }

  /** Returns whether inputs of these layouts have been accepted before. It allocates nothing. */
  public boolean hasPlanFor(Tensor[] inputs) {
    return planFor(inputs) != null;
  }

  /** Runs a call into the given outputs. */
  public void callInto(Tensor[] inputs, Tensor[] outputs, long seed, long offset) {
    run(inputs, outputs, seed, offset, null);
  }

  private void run(
      Tensor[] inputs, Tensor[] outputs, long seed, long offset, @Nullable LaunchTimes times) {
    int hash = Plan.hash(inputs);
    BitSet copied = null;
    try (Hazards.Slot slot = Hazards.enter()) {
      Plan plan;
      for (int way = 0; copied == null && (plan = plans.candidate(hash, way)) != null; way++) {
        if (plan.hash == hash) {
          long frame = slot.scratch(plan.frameBytes);
          Plan.Admission admission = plan.admit(slot, frame, inputs, outputs, false);
          if (admission != Plan.Admission.REFUSED) {
            plan.touch();
            counters.planHit(slot);
            copied = plan.copied;
            if (copied == null) {
              runAdmitted(plan, admission, slot, frame, outputs, seed, offset, times);
              return;
            }
          }
        }
      }
    }
    Arguments arguments = new Arguments(signature, inputs, outputs);
    try {
      copied = copied != null ? copied : planAndRun(arguments, seed, offset, times);
      if (copied != null) {
        runThroughTemporaries(copied, arguments, seed, offset, times);
      }
    } finally {
      Arguments.handBack(arguments.outputs, outputs);
    }
  }

  private void runAdmitted(
      Plan plan,
      Plan.Admission admission,
      Hazards.Slot slot,
      long frame,
      Tensor[] outputs,
      long seed,
      long offset,
      @Nullable LaunchTimes times) {
    Places.set(frame, Places.SEED, seed);
    Places.set(
        frame, Places.OFFSET, offset != NEXT_OFFSET ? offset : random ? services.nextOffset() : 0);
    try {
      if (admission == Plan.Admission.NEEDS_PIN) {
        ScopePin.run(sharedSegments(slot), () -> runInTurn(plan, slot, frame, outputs, times));
      } else if (plan.isLight) {
        requireNonNull(plan.launches).run(frame, times);
      } else {
        runInTurn(plan, slot, frame, outputs, times);
      }
    } catch (DeviceException e) {
      throw Failures.of(e);
    } finally {
      Reference.reachabilityFence(plan);
    }
  }

  private static List<MemorySegment> sharedSegments(Hazards.Slot slot) {
    List<MemorySegment> segments = new ArrayList<>(4);
    for (Storage storage : slot.borrowed()) {
      if (storage.kind() == Storage.Kind.SHARED) {
        segments.add(requireNonNull(storage.lent()));
      }
    }
    return segments;
  }

  /** Waits for the call's memory, and takes long work off a virtual thread's carrier. */
  private void runInTurn(
      Plan plan, Hazards.Slot slot, long frame, Tensor[] outputs, @Nullable LaunchTimes times) {
    long share =
        plan.launches != null
            ? plan.launches.extraBytes
            : requireNonNull(plan.stepped).expectedBytes();
    services.budget().take(share);
    try {
      if (plan.isLong() && Thread.currentThread().isVirtual()) {
        services.runner().run(() -> runNow(plan, slot, frame, outputs, share, times));
      } else {
        runNow(plan, slot, frame, outputs, share, times);
      }
    } finally {
      services.budget().give(share);
    }
  }

  private static void runNow(
      Plan plan,
      Hazards.Slot slot,
      long frame,
      Tensor[] outputs,
      long share,
      @Nullable LaunchTimes times) {
    if (plan.launches != null) {
      plan.launches.run(frame, times);
    } else {
      requireNonNull(plan.stepped).run(slot, frame, outputs, share, times);
    }
  }

  /** Holds no hazard slot itself, since the call that it makes may have to wait for a compile. */
  private void runThroughTemporaries(
      BitSet copied, Arguments arguments, long seed, long offset, @Nullable LaunchTimes times) {
    Tensor[] inputs = arguments.inputs.clone();
    Tensor[] outputs = arguments.outputs.clone();
    List<Tensor> temporaries = new ArrayList<>();
    try {
      for (int i = copied.nextSetBit(0); i >= 0; i = copied.nextSetBit(i + 1)) {
        Tensor dense = Tensors.of(services.space().allocate(arguments.layouts[i].toDense()));
        temporaries.add(dense);
        if (i < inputs.length) {
          dense.copyFrom(inputs[i]);
          inputs[i] = dense;
        } else {
          outputs[i - inputs.length] = dense;
        }
      }
      run(inputs, outputs, seed, offset, times);
      for (int i = copied.nextSetBit(inputs.length); i >= 0; i = copied.nextSetBit(i + 1)) {
        arguments.tensor(i).copyFrom(outputs[i - inputs.length]);
        counters.copiedOutputs.increment();
      }
    } finally {
      Arguments.handBack(outputs, arguments.outputs);
      temporaries.forEach(Tensor::close);
    }
  }

  /** The slow path. Returns null, or else, having run nothing, the arguments to copy. */
  private @Nullable BitSet planAndRun(
      Arguments arguments, long seed, long offset, @Nullable LaunchTimes times) {
    context.requireOpen();
    MemorySpace space = services.space();
    signature.checkPlaces(space, arguments);
    if (!HostStaging.isResident(space, arguments)) {
      HostStaging.run(space, arguments, (in, out) -> run(in, out, seed, offset, times));
      return null;
    }
    Deadline deadline = services.deadline();
    try (Preparation preparation = new Preparation(context.library(), space.device(), deadline)) {
      Plan plan = plan(arguments, preparation, deadline);
      plans.put(plan);
      counters.planMisses.increment();
      if (plan.copied != null) {
        return plan.copied;
      }
      try (Hazards.Slot slot = Hazards.enter()) {
        long frame = slot.scratch(plan.frameBytes);
        Plan.Admission admission =
            plan.admit(slot, frame, arguments.inputs, arguments.outputs, true);
        if (admission == Plan.Admission.REFUSED) {
          context.requireOpen();
          var _ = new Arguments(signature, arguments.inputs, arguments.outputs);
          throw new IllegalStateException("a constant of the fusion is closed");
        }
        runAdmitted(plan, admission, slot, frame, arguments.outputs, seed, offset, times);
        return null;
      }
    }
  }

  private Plan plan(Arguments arguments, Preparation preparation, Deadline deadline) {
    Events.Planning event = Events.enabled() ? new Events.Planning() : null;
    if (event != null) {
      event.begin();
    }
    Plan plan;
    try {
      LinkedSteps steps = main.steps(arguments.bound.sizes(), context, deadline);
      LaunchRun run = steps.onlyRun();
      plan =
          run != null
              ? planLaunches(run, arguments, preparation)
              : planSteps(steps, arguments, preparation, deadline);
    } catch (DeviceUnavailableException noCompiler) {
      // A package has kernels only for dense tensors.
      BitSet strided = new BitSet();
      for (int i = 0; i < arguments.layouts.length; i++) {
        strided.set(i, !arguments.layouts[i].isDense());
      }
      if (strided.isEmpty()) {
        throw translated(noCompiler, arguments.bound);
      }
      plan = Plan.copying(context, arguments, strided);
    } catch (RuntimeException failure) {
      throw translated(failure, arguments.bound);
    }
    if (event != null && event.shouldCommit()) {
      event.inputs = Arrays.toString(arguments.bound.inputs());
      event.kernels = plan.launches == null ? 0 : plan.launches.layout.order.length;
      event.workspaceBytes = plan.launches == null ? 0 : plan.launches.workspaceBytes;
      event.commit();
    }
    return plan;
  }

  private RuntimeException translated(RuntimeException failure, Signature.Bound bound) {
    context.requireOpen(); // A close makes compiles fail in many ways, and is the cause to report.
    return switch (failure) {
      case ArithmeticException overflow -> SizeChecks.tooLarge(overflow);
      case DeviceUnavailableException missing ->
          context.library().withoutCompiler(missing, signature.sizes.named(bound.sizes()));
      default -> failure;
    };
  }

  private Plan planLaunches(LaunchRun run, Arguments arguments, Preparation preparation) {
    long[] sizes = run.routine.enter(arguments.bound.sizes());
    CallShape call = CallShape.of(arguments.layouts, arguments.aliasing);
    KernelChoice[] choices = preparation.add(run, sizes, call, true);
    preparation.finish();
    RunPlan launches = run.plan(choices, sizes, call, context);
    return launches.layout.copied.isEmpty()
        ? Plan.launching(context, arguments, launches)
        : Plan.copying(context, arguments, launches.layout.copied);
  }

  private Plan planSteps(
      LinkedSteps steps, Arguments arguments, Preparation preparation, Deadline deadline) {
    BitSet copied = steps.copiedArguments(arguments, signature.sizes);
    if (!copied.isEmpty()) {
      return Plan.copying(context, arguments, copied);
    }
    if (steps.isFirstUse()) {
      new Forecast(context, preparation, deadline, false)
          .visit(steps, arguments.bound.sizes(), CallShape.of(arguments.layouts, Aliasing.NONE));
      preparation.finish();
    }
    return Plan.stepping(context, arguments, new SteppedCall(context, signature, steps, arguments));
  }

  /** Compiles and loads the kernels for these inputs, and packs and uploads the constants. */
  public void warmUp(Signature.Bound bound, Deadline deadline) {
    context.requireOpen();
    try (Preparation preparation =
        new Preparation(context.library(), services.space().device(), deadline)) {
      forecast(bound, preparation, deadline).place();
    }
  }

  /**
   * Compiles the kernels for these inputs without loading them, and passes them on while they are
   * pinned.
   */
  public <T> T inspect(Signature.Bound bound, Function<List<Forecast.Reached>, T> inspector) {
    context.requireOpen();
    Deadline deadline = services.deadline();
    try (Preparation preparation = new Preparation(context.library(), null, deadline)) {
      return inspector.apply(forecast(bound, preparation, deadline).reached());
    }
  }

  private Forecast forecast(Signature.Bound bound, Preparation preparation, Deadline deadline) {
    try {
      LinkedSteps steps = main.steps(bound.sizes(), context, deadline);
      Forecast forecast = new Forecast(context, preparation, deadline, true);
      forecast.visit(steps, bound.sizes(), CallShape.of(bound.inputs(), Aliasing.NONE));
      preparation.finish();
      return forecast;
    } catch (RuntimeException failure) {
      throw translated(failure, bound);
    }
  }

  /**
   * Compiles all that dense calls within these ranges can need, and returns the binaries by name.
   */
  public Map<String, Binary> cover(Map<String, Interval> ranges, Runnable progress) {
    return new Coverage(context).compile(main, ranges, progress);
  }

  /** Throws {@link IllegalStateException} if the runtime or the compiled fusion is closed. */
  public void requireOpen() {
    context.requireOpen();
  }

  /** Lets go of the plans. */
  public void close() {
    plans.clear();
    main.clear();
  }
}
