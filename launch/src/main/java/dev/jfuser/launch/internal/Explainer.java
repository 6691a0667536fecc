package dev.jfuser.launch.internal;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.launch.Explanation;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/** Describes what a program compiles to. */
record Explainer(DefaultFusionRuntime engine, Program program) {
  private static final int MOST_PROFILED_RUNS = 25;
  private static final int FEWEST_PROFILED_RUNS = 3;
  private static final Duration PROFILING_TIME = Duration.ofMillis(500);

  /** Runs the call a few times, and keeps each kernel's best time. */
  Explanation profile(Tensor[] inputs) {
    Signature signature = program.signature;
    Signature.Bound bound = signature.bind(inputs);
    long[] nanos = new long[explain(bound, null).kernels().size()];
    Arrays.fill(nanos, Long.MAX_VALUE);
    Tensor[] outputs = program.newOutputs(inputs);
    try {
      Arguments arguments = new Arguments(signature, inputs, outputs);
      long end = System.nanoTime() + PROFILING_TIME.toNanos();
      for (int run = 0;
          run < FEWEST_PROFILED_RUNS || (run < MOST_PROFILED_RUNS && System.nanoTime() - end < 0);
          run++) {
        program.planAndRun(arguments, engine.seed(), 0, nanos);
      }
    } finally {
      Arrays.stream(outputs).forEach(Tensor::close);
    }
    return explain(bound, nanos);
  }

  Explanation explain(Signature.Bound bound, long @Nullable [] nanos) {
    Layout[] outputs = program.signature.denseOutputs(bound.sizes());
    try (Preparation preparation = program.prepare(bound, outputs, null, engine.deadline())) {
      Map<LoadedKernel, String> sources = new HashMap<>();
      List<Explanation.Kernel> kernels = new ArrayList<>();
      for (int i = 0; i < preparation.parts.length; i++) {
        Preparation.Part part = preparation.parts[i];
        String source =
            sources.computeIfAbsent(part.loaded(), loaded -> engine.backend.emit(loaded.kernel()));
        Duration time = nanos == null ? null : Duration.ofNanos(nanos[i]);
        kernels.add(describe(preparation, part, source, time));
      }
      return new Explained(engine.settings().get("device"), bound.sizes().asMap(), kernels);
    }
  }

  private Explanation.Kernel describe(
      Preparation preparation, Preparation.Part part, String source, @Nullable Duration time) {
    Step step = part.step;
    Kernel kernel = part.kernel();
    BinaryStore.Result compiled = part.loaded().compiled();
    return new Explained.Part(
        part.loaded().name(),
        kernel.schedule(),
        step.primitives(),
        step.inputs().stream().map(slot -> operand(preparation, slot)).toList(),
        step.outputs().stream().map(slot -> operand(preparation, slot)).toList(),
        step.cuts().stream().map(cut -> new Explanation.Cut(cut.value(), cut.reason())).toList(),
        kernel.indexWidth() == IndexWidth.BITS_32 ? 32 : 64,
        part.bounds().proof(part.parameters()).reason(),
        engine.backend.describe(kernel, compiled.binary(), part.parameters()),
        source,
        engine.backend.sourceExtension(),
        compiled.binary().code(),
        engine.backend.binaryExtension(),
        compiled.binary().report(),
        bytesMoved(preparation, step),
        Duration.ofNanos(compiled.nanos()),
        compiled.fromDisk(),
        Optional.ofNullable(time));
  }

  /**
   * Counts only what is read of an input: a few rows of a table, or one element of an expansion.
   */
  private static long bytesMoved(Preparation preparation, Step step) {
    Map<Node, Long> read =
        elementsRead(step.segment(), preparation.sizes.evaluate(step.arguments()));
    long total = step.outputs().stream().mapToLong(preparation::bytes).sum();
    for (int i = 0; i < step.inputs().size(); i++) {
      Slot slot = step.inputs().get(i);
      long bytes = read.getOrDefault(step.segment().inputs().get(i), 0L) * slot.type().bytes();
      Layout layout = preparation.argument(slot);
      total += layout == null ? bytes : Math.min(bytes, layout.endByte() - layout.firstByte());
    }
    return total;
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

  private static Explanation.Operand operand(Preparation preparation, Slot slot) {
    return new Explanation.Operand(
        slot.id(),
        slot.name(),
        Explanation.Operand.Kind.valueOf(slot.kind().name()),
        slot.type(),
        Arrays.stream(preparation.sizes.evaluate(slot.shape())).boxed().toList());
  }
}
