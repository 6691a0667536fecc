package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.bounds.IndexBounds;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.segmenter.internal.Segmentation;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * The kernels of one call, compiled in parallel and pinned, so that the call makes progress even if
 * the cache is too small to hold them all. For one thread.
 */
final class Preparation implements AutoCloseable {
  /** One step of the segmentation at this call's sizes and strides. */
  static final class Part {
    final Step step;
    final long[] symbols;
    private final CompletableFuture<SegmentKernels.Lowered> lowering;
    private long[] parameters = {};
    private @Nullable CachedKernel<LoadedKernel> cached;

    private Part(Step step, long[] symbols, CompletableFuture<SegmentKernels.Lowered> lowering) {
      this.step = step;
      this.symbols = symbols;
      this.lowering = lowering;
    }

    long[] parameters() {
      return parameters;
    }

    IndexBounds bounds() {
      return lowering.join().bounds();
    }

    LoadedKernel loaded() {
      return requireNonNull(cached).value();
    }

    Kernel kernel() {
      return loaded().kernel();
    }
  }

  final Segmentation segmentation;
  final SizeBinding.Sizes sizes;
  final Part[] parts;

  private final Map<SegmentKernels.Site, CachedKernel<LoadedKernel>> pins = new HashMap<>(2);
  private final Layout[] inputs;
  private final Layout[] outputs;

  Preparation(Segmentation segmentation, Signature.Bound bound, Layout[] outputs) {
    this.segmentation = segmentation;
    this.sizes = bound.sizes();
    this.inputs = bound.inputs();
    this.outputs = outputs;
    this.parts = new Part[segmentation.steps().size()];
  }

  /**
   * Starts every lowering, then every compile, and only then waits for the compiles.
   *
   * @param device where to load the kernels, or null if nothing is to run
   */
  void compile(
      DefaultFusionRuntime engine,
      Function<Segment, SegmentKernels> kernelsOf,
      @Nullable Device device,
      Deadline deadline) {
    for (int i = 0; i < parts.length; i++) {
      Step step = segmentation.steps().get(i);
      SegmentKernels kernels = kernelsOf.apply(step.segment());
      long[] arguments = sizes.evaluate(step.arguments());
      long[] @Nullable [] strides = strides(step);
      Variant variant = kernels.variants.select(arguments, strides);
      parts[i] = new Part(step, variant.symbolValues(arguments, strides), kernels.lower(variant));
    }
    for (Part part : parts) {
      SegmentKernels.Lowered lowered = deadline.await(part.lowering);
      part.parameters = lowered.kernel().evaluateParameters(part.symbols);
      SegmentKernels.Site site =
          lowered.bounds().width(part.parameters) == IndexWidth.BITS_32
              ? lowered.narrow()
              : lowered.wide();
      part.cached = pins.get(site);
      if (part.cached == null) {
        part.cached = site.acquire(engine, device);
        pins.put(site, part.cached);
      }
    }
    for (CachedKernel<LoadedKernel> cached : pins.values()) {
      deadline.await(cached.ready());
    }
  }

  private long[] @Nullable [] strides(Step step) {
    int read = step.inputs().size();
    long[] @Nullable [] strides = new long[read + step.outputs().size()][];
    for (int i = 0; i < strides.length; i++) {
      Layout layout = argument(i < read ? step.inputs().get(i) : step.outputs().get(i - read));
      strides[i] = layout == null || layout.isDense() ? null : layout.strides();
    }
    return strides;
  }

  /** Returns the layout of the call's argument that a slot stands for, or null if there is none. */
  @Nullable Layout argument(Slot slot) {
    return switch (slot.kind()) {
      case INPUT -> inputs[slot.index()];
      case OUTPUT -> outputs[slot.index()];
      case CONSTANT, INTERMEDIATE -> null;
    };
  }

  /** Returns the size of a slot's elements. */
  long bytes(Slot slot) {
    long bytes = slot.type().bytes();
    for (int axis = 0; axis < slot.shape().size(); axis++) {
      bytes = Math.multiplyExact(bytes, slot.shape().get(axis).evaluate(sizes));
    }
    return bytes;
  }

  /** Returns each distinct kernel. */
  Collection<CachedKernel<LoadedKernel>> kernels() {
    return pins.values();
  }

  @Override
  public void close() {
    for (CachedKernel<LoadedKernel> cached : pins.values()) {
      cached.release();
    }
    pins.clear();
  }
}
