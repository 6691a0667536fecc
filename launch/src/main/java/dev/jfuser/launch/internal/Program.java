package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.memory.internal.Hazards;
import dev.jfuser.memory.internal.Reclaimable;
import dev.jfuser.memory.internal.ScopePin;
import dev.jfuser.memory.internal.Storage;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Segment;
import java.lang.foreign.MemorySegment;
import java.lang.ref.Reference;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** One graph's plans: dispatches a call to the plan that admits it, or makes one. Thread-safe. */
final class Program {
  /** The offset of a call that leaves it to the runtime. */
  static final long NEXT_OFFSET = -1;

  final Signature signature;

  private final DefaultFusionRuntime engine;
  private final RuntimeCounters counters;
  private final ResidentWeights constants;
  private final Segmenter segmenter;
  private final PlanTable plans;
  private final boolean random;

  /** What closes this: the runtime and the compiled fusion. */
  private final List<Reclaimable> owners;

  private final Map<String, SegmentKernels> segments = new ConcurrentHashMap<>();

  Program(DefaultFusionRuntime engine, Graph graph, Reclaimable life, ResidentWeights constants) {
    this.engine = engine;
    this.counters = engine.counters;
    this.constants = constants;
    this.signature = new Signature(graph);
    this.segmenter = Segmenter.of(graph, engine.segmentOptions);
    this.plans = new PlanTable(Setting.MAXIMUM_PLANS.in(engine.settings()));
    this.random = graph.nodes().stream().anyMatch(node -> node.op() instanceof Op.Random);
    this.owners = List.of(engine.life, life);
  }

  void callInto(Tensor[] inputs, Tensor[] outputs, long seed, long offset) {
    int hash = Plan.hash(inputs);
    try (Hazards.Slot slot = Hazards.enter()) {
      Plan plan;
      for (int way = 0; (plan = plans.candidate(hash, way)) != null; way++) {
        if (plan.hash == hash) {
          long frame = slot.scratch(plan.frameBytes);
          Plan.Admission admission = plan.admit(slot, frame, inputs, outputs, false);
          if (admission != Plan.Admission.REFUSED) {
            plan.touch();
            counters.planHit(slot);
            run(plan, admission, slot, frame, inputs, outputs, seed, offset, null);
            return;
          }
        }
      }
    }
    planAndRun(new Arguments(signature, inputs, outputs), seed, offset, null);
  }

  private void run(
      Plan plan,
      Plan.Admission admission,
      Hazards.Slot slot,
      long frame,
      Tensor[] inputs,
      Tensor[] outputs,
      long seed,
      long givenOffset,
      long @Nullable [] nanos) {
    long offset = givenOffset != NEXT_OFFSET ? givenOffset : random ? engine.nextOffset() : 0;
    try {
      if (plan.copied != null) {
        runThroughTemporaries(plan.copied, inputs, outputs.clone(), seed, offset);
      } else if (admission == Plan.Admission.ADMITTED) {
        plan.run(frame, seed, offset, nanos);
      } else {
        ScopePin.run(sharedSegments(slot), () -> plan.run(frame, seed, offset, nanos));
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

  private void runThroughTemporaries(
      BitSet copied, Tensor[] inputs, Tensor[] outputs, long seed, long offset) {
    Tensor[] targets = outputs.clone();
    List<Tensor> temporaries = new ArrayList<>();
    try {
      for (int o = copied.nextSetBit(0); o >= 0; o = copied.nextSetBit(o + 1)) {
        targets[o] = engine.empty(outputs[o].type(), outputs[o].shape());
        temporaries.add(targets[o]);
      }
      callInto(inputs, targets, seed, offset);
      copied.stream().forEach(o -> outputs[o].copyFrom(targets[o]));
      counters.copiedOutputs.add(temporaries.size());
    } finally {
      temporaries.forEach(Tensor::close);
    }
  }

  /**
   * The slow path.
   *
   * @param nanos if not null, each element is lowered to its launch's time
   */
  void planAndRun(Arguments arguments, long seed, long offset, long @Nullable [] nanos) {
    requireOpen();
    MemorySpace space = engine.space();
    signature.checkPlaces(space, arguments);
    if (!HostStaging.isResident(space, arguments)) {
      HostStaging.run(
          space,
          arguments,
          (inputs, outputs) -> {
            if (nanos == null) {
              callInto(inputs, outputs, seed, offset);
            } else {
              planAndRun(new Arguments(signature, inputs, outputs), seed, offset, nanos);
            }
          });
      return;
    }
    Events.Planning event = Events.enabled() ? new Events.Planning() : null;
    if (event != null) {
      event.begin();
    }
    try (Preparation preparation =
        prepare(arguments.bound, arguments.outputLayouts, space.device(), engine.deadline())) {
      Plan plan = plan(space, preparation, arguments);
      plans.put(plan);
      counters.planMisses.increment();
      if (event != null) {
        event.inputs = Arrays.toString(arguments.bound.inputs());
        event.kernels = preparation.parts.length;
        event.workspaceBytes = plan.workspaceBytes();
        event.commit();
      }
      try (Hazards.Slot slot = Hazards.enter()) {
        long frame = slot.scratch(plan.frameBytes);
        Plan.Admission admission =
            plan.admit(slot, frame, arguments.inputs, arguments.outputs, true);
        if (admission == Plan.Admission.REFUSED) {
          requireOpen();
          var _ = new Arguments(signature, arguments.inputs, arguments.outputs);
          throw new IllegalStateException("a constant of the fusion is closed");
        }
        run(plan, admission, slot, frame, arguments.inputs, arguments.outputs, seed, offset, nanos);
      }
    }
  }

  private Plan plan(MemorySpace space, Preparation preparation, Arguments arguments) {
    int[] order = null;
    if (!arguments.aliasing.isNone()) {
      StepOrder steps =
          new StepOrder(preparation.parts, arguments.aliasing, arguments.inputs.length);
      if (!steps.copied().isEmpty()) {
        return new Plan(
            space, arguments, Planner.Result.NOTHING, List.of(), owners, steps.copied());
      }
      order = steps.order();
    }
    Planner.Result planned = place(space, preparation, order);
    return new Plan(space, arguments, planned, preparation.kernels(), owners, null);
  }

  private Planner.Result place(MemorySpace space, Preparation preparation, int @Nullable [] order) {
    int inputs = signature.inputNames.size();
    try {
      return new Planner(space, constants, preparation, inputs, signature.outputNames.size())
          .plan(order);
    } catch (DeviceException e) {
      throw Failures.of(e);
    } catch (ArithmeticException e) {
      throw tooLarge(e);
    }
  }

  private static IllegalArgumentException tooLarge(ArithmeticException cause) {
    return new IllegalArgumentException(
        "at these sizes an intermediate tensor is too large", cause);
  }

  /** Returns the kernels for these layouts, compiled and pinned. */
  Preparation prepare(
      Signature.Bound bound, Layout[] outputs, @Nullable Device device, Deadline deadline) {
    requireOpen();
    Preparation preparation = null;
    try {
      preparation = new Preparation(segmenter.segment(bound.sizes()), bound, outputs);
      preparation.compile(engine, this::kernelsOf, device, deadline);
      return preparation;
    } catch (RuntimeException | Error failure) {
      if (preparation != null) {
        preparation.close();
      }
      requireOpen(); // A close makes compiles fail in many ways, and is the cause to report.
      if (failure instanceof ArithmeticException overflow) {
        throw tooLarge(overflow);
      }
      throw failure;
    }
  }

  private SegmentKernels kernelsOf(Segment segment) {
    SegmentKernels known = segments.get(segment.key());
    if (known != null && !known.isStale()) {
      return known;
    }
    return segments.compute(
        segment.key(),
        (_, old) -> old != null && !old.isStale() ? old : new SegmentKernels(engine, segment));
  }

  /** Compiles and loads the kernels for these inputs, and packs and uploads the constants. */
  void warmUp(Signature.Bound bound, Deadline deadline) {
    MemorySpace space = engine.space();
    try (Preparation preparation =
        prepare(bound, signature.denseOutputs(bound.sizes()), space.device(), deadline)) {
      var _ = place(space, preparation, null);
    }
  }

  /** Returns new outputs for a call with these inputs, on the device if any of them is. */
  Tensor[] newOutputs(Tensor[] inputs) {
    Layout[] layouts = knownOutputs(inputs);
    if (layouts == null) {
      layouts = signature.denseOutputs(signature.bind(inputs).sizes());
    }
    MemorySpace space = engine.space();
    boolean inSpace = space.memory() == null || Arrays.stream(inputs).anyMatch(Tensor::isOnDevice);
    Tensor[] outputs = new Tensor[layouts.length];
    try {
      for (int i = 0; i < outputs.length; i++) {
        Layout dense = layouts[i].toDense();
        outputs[i] = Tensors.of(inSpace ? space.allocate(dense) : View.allocate(dense));
      }
    } catch (RuntimeException | Error failure) {
      Arrays.stream(outputs).filter(Objects::nonNull).forEach(Tensor::close);
      throw failure;
    }
    return outputs;
  }

  private Layout @Nullable [] knownOutputs(Tensor[] inputs) {
    int hash = Plan.hash(inputs);
    Plan plan;
    for (int way = 0; (plan = plans.candidate(hash, way)) != null; way++) {
      if (plan.hash == hash && plan.takes(inputs)) {
        return plan.outputs();
      }
    }
    return null;
  }

  void requireOpen() {
    engine.requireOpen();
    if (owners.getLast().isRetired()) {
      throw new IllegalStateException("the compiled fusion is closed");
    }
  }

  void close() {
    plans.clear();
    segments.clear();
    segmenter.close();
  }
}
