package dev.jfuser.launch.internal.explain;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.bounds.IndexBounds;
import dev.jfuser.compile.internal.driver.CompileDriver;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.dispatch.Forecast;
import dev.jfuser.launch.internal.dispatch.LaunchTimes;
import dev.jfuser.launch.internal.dispatch.Program;
import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;

/** Describes what a program compiles to, by asking the compiler about each of its launches. */
public record Explainer(Program program, CompileDriver driver, Backend backend, String device) {
  private static final int MOST_PROFILED_RUNS = 25;
  private static final int FEWEST_PROFILED_RUNS = 3;
  private static final Duration PROFILING_TIME = Duration.ofMillis(500);

  /** Runs the call a few times, and keeps each kernel's best time. */
  public Explanation profile(Tensor[] inputs, long seed) {
    Signature.Bound bound = program.signature.bind(inputs);
    program.call(inputs, seed, 0, null).forEach(Tensor::close);
    List<LaunchTimes> runs = new ArrayList<>();
    long end = System.nanoTime() + PROFILING_TIME.toNanos();
    while (runs.size() < FEWEST_PROFILED_RUNS
        || (runs.size() < MOST_PROFILED_RUNS && System.nanoTime() - end < 0)) {
      runs.add(new LaunchTimes());
      program.call(inputs, seed, 0, runs.getLast()).forEach(Tensor::close);
    }
    return explain(bound, runs);
  }

  /** Compiles for these inputs, and describes the kernels. */
  public Explanation explain(Signature.Bound bound) {
    return explain(bound, List.of());
  }

  private Explanation explain(Signature.Bound bound, List<LaunchTimes> runs) {
    List<Explanation.Kernel> kernels =
        program.inspect(
            bound,
            launches -> {
              Description description = new Description(bound, runs);
              return launches.stream().map(description::of).toList();
            });
    return new Explained(device, program.signature.sizes.named(bound.sizes()), kernels);
  }

  /** What the kernels of one explanation share. */
  private final class Description {
    private final Signature.Bound bound;
    private final List<LaunchTimes> runs;
    private final Map<LoadedKernel, String> sources = new HashMap<>();

    /** Each body numbers its own tensors, so each gets a range of ids. */
    private final Map<ExecutableCompiler.CasePath, Integer> firstIds = new HashMap<>();

    private int nextId;

    Description(Signature.Bound bound, List<LaunchTimes> runs) {
      this.bound = bound;
      this.runs = runs;
    }

    Explanation.Kernel of(Forecast.Reached launch) {
      Step step = driver.step(launch.segment());
      KernelLibrary.KernelRequest request = launch.choice().request();
      Kernel kernel = driver.kernel(request.segment(), request.variant(), request.wide());
      LoadedKernel loaded = launch.choice().cached().value();
      BinaryStore.Result compiled = loaded.compiled();
      long[] parameters = launch.choice().parameters();
      long[] arguments =
          step.arguments().stream().mapToLong(size -> size.evaluate(launch.sizes())).toArray();
      return new Explained.Part(
          loaded.name(),
          kernel.schedule(),
          step.primitives(),
          step.inputs().stream().map(slot -> operand(launch, slot)).toList(),
          step.outputs().stream().map(slot -> operand(launch, slot)).toList(),
          step.cuts().stream().map(cut -> new Explanation.Cut(cut.value(), cut.reason())).toList(),
          request.wide() ? 64 : 32,
          IndexBounds.of(kernel).reason(parameters),
          backend.describe(kernel, compiled.binary(), parameters),
          sources.computeIfAbsent(loaded, _ -> backend.emit(kernel)),
          backend.sourceExtension(),
          compiled.binary().code(),
          backend.binaryExtension(),
          compiled.binary().report(),
          bytesMoved(launch, step, arguments),
          step.segment().flops(arguments),
          step.labels(),
          Duration.ofNanos(compiled.nanos()),
          compiled.fromDisk(),
          runs.stream()
              .map(run -> Duration.ofNanos(run.nanos(launch.launch())))
              .min(Comparator.naturalOrder()));
    }

    private Explanation.Operand operand(Forecast.Reached launch, Slot slot) {
      ExecutableCompiler.CasePath routine = launch.segment().launch().steps();
      if (!firstIds.containsKey(routine)) {
        firstIds.put(routine, nextId);
        nextId += driver.segmentation(routine).slots().size();
      }
      boolean own = routine.owner() == null || slot.kind() == Slot.Kind.CONSTANT;
      return new Explanation.Operand(
          requireNonNull(firstIds.get(routine)) + slot.id(),
          slot.name(),
          own
              ? Explanation.Operand.Kind.valueOf(slot.kind().name())
              : Explanation.Operand.Kind.INTERMEDIATE,
          slot.type(),
          slot.shape().stream().map(size -> size.evaluate(launch.sizes())).toList());
    }

    /** Counts only what is read of an input: a few rows of a table, or one element of many. */
    private long bytesMoved(Forecast.Reached launch, Step step, long[] arguments) {
      Segment segment = step.segment();
      Map<Node, Long> touched = elementsRead(segment, arguments);
      long total = 0;
      for (Node output : segment.outputs()) {
        total += requireNonNull(touched.get(output)) * output.type().bytes();
      }
      boolean main = launch.segment().launch().steps().owner() == null;
      for (int i = 0; i < step.inputs().size(); i++) {
        Slot slot = step.inputs().get(i);
        long bytes = touched.getOrDefault(segment.inputs().get(i), 0L) * slot.type().bytes();
        if (main && slot.kind() == Slot.Kind.INPUT) {
          Layout layout = bound.inputs()[slot.index()];
          bytes = Math.min(bytes, layout.endByte() - layout.firstByte());
        }
        total += bytes;
      }
      return total;
    }
  }

  private static Map<Node, Long> elementsRead(Segment segment, long[] arguments) {
    ToLongFunction<String> sizes = name -> arguments[segment.symbols().indexOf(name)];
    ToLongFunction<Node> elements = node -> Poly.product(node.shape()).evaluate(sizes);
    Map<Node, Long> read = new HashMap<>();
    segment.outputs().forEach(output -> read.put(output, elements.applyAsLong(output)));
    for (Node node : segment.nodes().reversed()) {
      boolean oneForOne = node.op() instanceof Op.View || node.op() instanceof Op.Elementwise;
      for (Node operand : node.operands()) {
        long all = elements.applyAsLong(operand);
        long wanted = oneForOne ? read.getOrDefault(node, 0L) : all;
        read.put(operand, Math.min(all, read.getOrDefault(operand, 0L) + wanted));
      }
    }
    return read;
  }
}
