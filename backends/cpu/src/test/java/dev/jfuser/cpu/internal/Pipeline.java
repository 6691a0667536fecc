package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.driver.Variants;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.segmenter.internal.Segmentation;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.GuardedMemory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Runs a fusion on a back end with no runtime between them, every buffer before a guard page. */
final class Pipeline implements AutoCloseable {
  private final GuardedMemory memory = new GuardedMemory(1);
  private final Map<Slot, MemorySegment> slots = new HashMap<>();
  private final Backend backend;
  private final IndexWidth width;
  private final Graph graph;
  private final List<Tensor> inputs;
  private final SizeBinding.Sizes sizes;

  private Pipeline(Backend backend, IndexWidth width, Fusion fusion, List<Tensor> inputs) {
    this.backend = backend;
    this.width = width;
    this.graph = Internals.graph(fusion);
    this.inputs = inputs;
    this.sizes = SizeBinding.of(graph).bind(inputs);
  }

  /** Returns the outputs for the random state of {@link Compiled}. */
  static List<Tensor> run(Backend backend, IndexWidth width, Fusion fusion, List<Tensor> inputs) {
    try (Pipeline pipeline = new Pipeline(backend, width, fusion, inputs);
        Segmenter segmenter = Segmenter.of(pipeline.graph, SegmentOptions.FUSED)) {
      Segmentation segmentation = segmenter.segment(pipeline.sizes);
      segmentation.actions().stream().map(Step.class::cast).forEach(pipeline::run);
      return segmentation.slots().stream()
          .filter(slot -> slot.kind() == Slot.Kind.OUTPUT)
          .sorted(Comparator.comparingInt(Slot::index))
          .map(
              slot ->
                  Tensor.copyOf(
                      pipeline.memory(slot), slot.type(), pipeline.sizes.evaluate(slot.shape())))
          .toList();
    }
  }

  private void run(Step step) {
    long[] arguments = sizes.evaluate(step.arguments());
    List<MemorySegment> buffers = new ArrayList<>();
    Stream.concat(step.inputs().stream(), step.outputs().stream())
        .map(this::memory)
        .forEach(buffers::add);
    long[][] dense = new long[buffers.size()][];
    Variants variants = Variants.of(step.segment(), backend.target());
    Variant variant = variants.guards().select(arguments, dense, variants::prefersColumns);
    Kernel kernel = Lowering.lower(step.segment(), variant, backend.target()).withIndexWidth(width);
    long[] parameters = parameters(kernel, variant.symbolValues(arguments, dense));
    for (Buffer buffer : kernel.buffers().subList(buffers.size(), kernel.buffers().size())) {
      long bytes = buffer.elements().value(parameters) * buffer.type().bytes();
      buffers.add(
          allocate(Math.ceilDiv(bytes, 64) * 64)
              .fill((byte) (buffer.role() == Buffer.Role.STATUS ? 0 : -1)));
    }
    try (Compiled compiled = new Compiled(backend, kernel)) {
      compiled.run(buffers, parameters);
    }
    for (Buffer buffer : kernel.buffers()) {
      if (buffer.role() == Buffer.Role.STATUS
          && buffers.get(buffer.slot()).get(ValueLayout.JAVA_INT, 0) != 0) {
        throw new IndexOutOfBoundsException();
      }
    }
  }

  private MemorySegment allocate(long bytes) {
    return MemorySegment.ofAddress(Tensors.view(memory.empty(DataType.U8, bytes)).address())
        .reinterpret(bytes)
        .fill((byte) 0);
  }

  private MemorySegment memory(Slot slot) {
    return slots.computeIfAbsent(
        slot,
        _ -> {
          MemorySegment bytes =
              allocate(Poly.product(slot.shape()).evaluate(sizes) * slot.type().bytes());
          Tensor source =
              slot.kind() == Slot.Kind.INPUT ? inputs.get(slot.index()) : slot.constant();
          if (source != null) {
            source.copyTo(bytes);
          }
          return bytes;
        });
  }

  @Override
  public void close() {
    memory.close();
  }

  /** Returns the values of a kernel's parameters, given those of its symbols. */
  static long[] parameters(Kernel kernel, long[] symbols) {
    return kernel.parameters().stream()
        .mapToLong(size -> size.evaluate(name -> symbols[kernel.symbols().indexOf(name)]))
        .toArray();
  }
}
