package dev.jfuser.compile.internal.driver;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.bounds.IndexBounds;
import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.KernelFamily;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.executable.StepList;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.lower.Lowering;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.Segmentation;
import dev.jfuser.segmenter.internal.Segmenter;
import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Control;
import dev.jfuser.segmenter.internal.extract.Step;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Compiles one graph for one back end, a piece at a time. It does nothing until it is asked, so an
 * executable that has all that its calls need never reaches a pass.
 */
// The lock guards which segmenters exist, and is never held while one works. Racing threads may
// lower one variant twice, to equal kernels.
public final class CompileDriver implements ExecutableCompiler, AutoCloseable {
  /** Variants are few by design; this only keeps a freak caller from growing the map. */
  private static final int MOST_KERNELS = 4096;

  private record RoutinePath(@Nullable StepPath owner, int body) {}

  private record KernelKey(String family, Variant variant) {}

  private final Supplier<Graph> graph;
  private final Backend backend;
  private final SegmentOptions options;
  private final Map<KernelKey, Kernel> kernels = new ConcurrentHashMap<>();
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private final Map<RoutinePath, Segmenter> segmenters = new HashMap<>();

  @GuardedBy("lock")
  private boolean closed;

  /** Makes a driver for a graph, which must stay open and unchanged until this is closed. */
  public CompileDriver(Supplier<Graph> graph, Backend backend, SegmentOptions options) {
    this.graph = graph;
    this.backend = backend;
    this.options = options;
  }

  @Override
  public StepList segment(CasePath path, Map<String, KernelFamily> families) {
    return new StepTranslation(backend.target(), families).of(segmentation(path));
  }

  /** Returns the segmenter's own account of a case. */
  public Segmentation segmentation(CasePath path) {
    StepPath owner = path.owner();
    Graph source =
        owner == null
            ? graph.get()
            : ((Control) action(owner)).op().bodies().get(path.body()).graph();
    Segmenter segmenter;
    lock.lock();
    try {
      if (closed) {
        throw new IllegalStateException("the compiled fusion is closed");
      }
      segmenter =
          segmenters.computeIfAbsent(
              new RoutinePath(owner, path.body()), _ -> Segmenter.of(source, options));
    } finally {
      lock.unlock();
    }
    return segmenter.segment(path.answers());
  }

  private Action action(StepPath path) {
    return segmentation(path.steps()).actions().get(path.position());
  }

  /** Returns the segmenter's own account of a launch. */
  public Step step(SegmentPath path) {
    if (action(path.launch()) instanceof Step step
        && StepTranslation.familyId(step.segment()).equals(path.family().id())) {
      return step;
    }
    throw new IllegalStateException("segmenting again gave other steps than the executable has");
  }

  @Override
  public boolean prefersColumns(SegmentPath segment, List<List<Stride>> patterns) {
    return Variants.of(step(segment).segment(), backend.target()).prefersColumns(patterns);
  }

  /** Returns a variant's kernel, with 64-bit or 32-bit indices. */
  public Kernel kernel(SegmentPath segment, Variant variant, boolean wideIndices) {
    KernelKey key = new KernelKey(segment.family().id(), variant);
    Kernel kernel = kernels.get(key);
    if (kernel == null) {
      kernel = Lowering.lower(step(segment).segment(), variant, backend.target());
      if (kernels.size() >= MOST_KERNELS) {
        kernels.clear();
      }
      kernels.put(key, kernel);
    }
    return kernel.withIndexWidth(wideIndices ? IndexWidth.BITS_64 : IndexWidth.BITS_32);
  }

  @Override
  public LaunchSpec lower(SegmentPath segment, Variant variant) {
    Kernel kernel = kernel(segment, variant, true);
    List<LaunchSpec.OwnBuffer> own = new ArrayList<>();
    List<BitSet> inPlace = new ArrayList<>();
    for (Buffer buffer : kernel.buffers()) {
      switch (buffer.role()) {
        case INPUT -> {}
        case OUTPUT -> inPlace.add(new BitSet());
        case WORKSPACE -> own.add(ownBuffer(LaunchSpec.OwnBuffer.Kind.WORKSPACE, kernel, buffer));
        case PACKED -> own.add(ownBuffer(LaunchSpec.OwnBuffer.Kind.PACKED, kernel, buffer));
        case STATUS -> own.add(ownBuffer(LaunchSpec.OwnBuffer.Kind.STATUS, kernel, buffer));
      }
    }
    kernel.inPlace().forEach(alias -> inPlace.get(alias.output()).set(alias.input()));
    return new LaunchSpec(
        new LaunchSpec.Lowered(
            kernel.schedule(),
            kernel.symbols(),
            kernel.parameters(),
            own,
            inPlace,
            IndexBounds.of(kernel).guard()));
  }

  private static LaunchSpec.OwnBuffer ownBuffer(
      LaunchSpec.OwnBuffer.Kind kind, Kernel kernel, Buffer buffer) {
    Poly elements =
        switch (buffer.elements()) {
          case Quantity.Fixed fixed -> Poly.of(fixed.value());
          case Quantity.Parameter parameter -> kernel.parameters().get(parameter.slot());
        };
    return new LaunchSpec.OwnBuffer(kind, elements.times(buffer.type().bytes()));
  }

  @Override
  public Emitted emit(SegmentPath segment, Variant variant, boolean wideIndices) {
    Kernel kernel = kernel(segment, variant, wideIndices);
    return new Emitted(backend.emit(kernel), backend.descriptor(kernel));
  }

  /** Removes the segments from the graph's container. */
  @Override
  public void close() {
    List<Segmenter> open;
    lock.lock();
    try {
      closed = true;
      open = List.copyOf(segmenters.values());
      segmenters.clear();
    } finally {
      lock.unlock();
    }
    open.forEach(Segmenter::close);
    kernels.clear();
  }
}
