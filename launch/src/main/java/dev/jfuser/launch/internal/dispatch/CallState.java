package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.launch.internal.kernels.Deadline;
import dev.jfuser.memory.internal.Hazards;
import java.util.IdentityHashMap;
import org.jspecify.annotations.Nullable;

/**
 * What all the activations of one call with control steps share, and how they launch. For one
 * thread at a time, and one call after another.
 */
// The call's own hazard slot protects the arguments from start to end. A second slot protects what
// the current run of launches uses, and lends it its frame.
final class CallState {
  final FusionContext context;
  final MemorySpace space;
  final CallMemory memory;

  long seed;
  long offset;
  @Nullable LaunchTimes times;

  private Hazards.@Nullable Slot callSlot;
  private Hazards.@Nullable Slot runSlot;
  private @Nullable RunLayout guarded;
  private @Nullable Deadline deadline;

  /** The constants that control steps have read, by their tensors. */
  private final IdentityHashMap<Tensor, View> constants = new IdentityHashMap<>();

  CallState(FusionContext context) {
    this.context = context;
    this.space = context.services().space();
    this.memory = new CallMemory(space, context.services().budget());
  }

  void begin(Hazards.Slot slot) {
    callSlot = slot;
    runSlot = Hazards.enter();
    guarded = null;
    deadline = null;
    if (!constants.isEmpty()) {
      constants.values().forEach(this::protect);
    }
  }

  void end() {
    if (runSlot != null) {
      runSlot.close();
      runSlot = null;
    }
  }

  /** Returns the one limit on all of the call's waits for the compiler. */
  Deadline deadline() {
    if (deadline == null) {
      deadline = context.services().deadline();
    }
    return deadline;
  }

  /** Returns the address of a constant, which stays valid to the end of the call. */
  long address(Tensor constant) {
    View view = constants.get(constant);
    if (view == null) {
      view = context.weights().resident(space, constant);
      protect(view);
      constants.put(constant, view);
    }
    return view.address();
  }

  private void protect(View constant) {
    if (!requireNonNull(callSlot).protect(constant.storage().life())) {
      throw closedConstant();
    }
  }

  private IllegalStateException closedConstant() {
    context.requireOpen();
    return new IllegalStateException("a constant of the fusion is closed");
  }

  /**
   * Runs launches, and returns their plan.
   *
   * @param likely the plan that this activation used last time
   */
  RunPlan launch(
      LaunchRun run, long[] sizes, CallShape call, long[] table, @Nullable RunPlan likely) {
    RunPlan plan = likely != null && likely.isFor(sizes, call) ? likely : known(run, sizes, call);
    if (plan != null && guard(plan.layout, plan.layout.guards.length)) {
      if (!plan.used) {
        plan.used = true;
      }
      run(plan, table);
      return plan;
    }
    try (Preparation preparation = new Preparation(context.library(), space.device(), deadline())) {
      KernelChoice[] choices = preparation.add(run, sizes, call, true);
      preparation.finish();
      plan = run.plan(choices, sizes, call, context);
      run.plans().put(plan);
      if (!guard(plan.layout, plan.layout.memoryGuards)) {
        throw closedConstant();
      }
      run(plan, table);
      return plan;
    }
  }

  private static @Nullable RunPlan known(LaunchRun run, long[] sizes, CallShape call) {
    PlanTable<RunPlan> plans = run.plans();
    int hash = RunPlan.hash(run, sizes);
    RunPlan plan;
    for (int way = 0; (plan = plans.candidate(hash, way)) != null; way++) {
      if (plan.hash == hash && plan.isFor(sizes, call)) {
        return plan;
      }
    }
    return null;
  }

  /** Protects the first guards of a layout, and returns false if one of them is retired. */
  @SuppressWarnings("ReferenceEquality")
  private boolean guard(RunLayout layout, int count) {
    if (layout == guarded) {
      return true;
    }
    guarded = null;
    Hazards.Slot slot = requireNonNull(runSlot);
    slot.forget();
    for (int i = 0; i < count; i++) {
      slot.add(layout.guards[i]);
    }
    slot.publish();
    for (int i = 0; i < count; i++) {
      if (layout.guards[i].isRetired()) {
        return false;
      }
    }
    guarded = count == layout.guards.length ? layout : null;
    return true;
  }

  private void run(RunPlan plan, long[] table) {
    memory.expect(plan.extraBytes);
    plan.touchKernels();
    long frame = requireNonNull(runSlot).scratch(plan.frameBytes);
    Places.set(frame, Places.SEED, seed);
    Places.set(frame, Places.OFFSET, offset);
    for (int place = Places.FIRST_ARGUMENT; place < table.length; place++) {
      Places.set(frame, place, table[place]);
    }
    plan.run(frame, times);
  }
}
