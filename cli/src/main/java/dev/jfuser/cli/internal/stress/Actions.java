package dev.jfuser.cli.internal.stress;

import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.FusionStream;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * What a caller may do to the runtime under test. Each action checks its result, and frees what it
 * made.
 */
final class Actions implements AutoCloseable {
  /** An action, and how many in a thousand it is. */
  enum Kind {
    CALL(400),
    CALL_INTO(500),
    STREAM(40),
    CLOSE_TENSOR(40),
    CLOSE_FUSION(10),
    EXTEND_COPY(10);

    private final int share;

    Kind(int share) {
      this.share = share;
    }

    static Kind draw(SplittableRandom random) {
      int left = random.nextInt(1000);
      for (Kind kind : values()) {
        left -= kind.share;
        if (left < 0) {
          return kind;
        }
      }
      throw new AssertionError("the shares add up to 1000");
    }
  }

  /** How many distinct kernels the extended copies bring, to crowd the cache. */
  private static final int EXTRA_KERNELS = 8;

  private static final String EXTRA = "stress.extra";

  private final FusionRuntime runtime;
  private final LoadedFusion model;
  private final CompiledFusion shared;
  private final FusionStream stream;
  private final boolean drawsRandomNumbers;

  /** Used by one thread while the next closes it. */
  private final AtomicReference<CompiledFusion> doomedFusion;

  private final AtomicReference<Tensor[]> doomedInputs = new AtomicReference<>(new Tensor[0]);

  Actions(FusionRuntime runtime, LoadedFusion model) {
    this.runtime = runtime;
    this.model = model;
    this.shared = model.compile(runtime);
    this.drawsRandomNumbers = model.isRandom();
    this.stream = shared.stream();
    this.doomedFusion = new AtomicReference<>(model.compile(runtime));
  }

  /** Does one action, and returns whether its result was right. */
  boolean perform(Kind kind, Case call, SplittableRandom random) {
    return switch (kind) {
      case CALL -> check(call, shared.call(call.random(), call.inputs()));
      case CALL_INTO -> callInto(call);
      case STREAM -> stream(call);
      case CLOSE_TENSOR -> closeTensors(call);
      case CLOSE_FUSION -> closeFusion(call);
      case EXTEND_COPY ->
          (model.graph().specializer() == null && model.packaged() == null)
              ? extendCopy(call, 2 + random.nextInt(EXTRA_KERNELS))
              : closeFusion(call);
    };
  }

  private static boolean check(Case call, List<Tensor> outputs) {
    try {
      return call.isMetBy(outputs);
    } finally {
      outputs.forEach(Tensor::close);
    }
  }

  private boolean callInto(Case call) {
    // Recycled memory may hold the right answer already.
    Tensor[] outputs =
        call.expected().stream()
            .map(like -> Tensor.empty(like.type(), like.shape()).fill(-77))
            .toArray(Tensor[]::new);
    shared.callInto(call.random(), call.inputs(), outputs);
    return check(call, List.of(outputs));
  }

  private boolean stream(Case call) {
    // A stream draws its own random numbers, so there would be nothing to compare with.
    return drawsRandomNumbers ? callInto(call) : check(call, stream.submit(call.inputs()).join());
  }

  /** Closes the inputs that another thread may be running, and offers its own to the next. */
  private boolean closeTensors(Case call) {
    Tensor[] copies = Arrays.stream(call.inputs()).map(Actions::roomFor).toArray(Tensor[]::new);
    Tensor[] views =
        IntStream.range(0, copies.length)
            .mapToObj(
                i ->
                    copies[i]
                        .asStrided(call.inputs()[i].shape(), call.inputs()[i].strides(), 0)
                        .copyFrom(call.inputs()[i]))
            .toArray(Tensor[]::new);
    Arrays.stream(doomedInputs.getAndSet(copies)).forEach(Tensor::close);
    try {
      return check(call, shared.call(call.random(), views));
    } catch (IllegalStateException e) {
      if (Arrays.stream(views).noneMatch(Tensor::isClosed)) {
        throw e;
      }
      return true;
    }
  }

  private static Tensor roomFor(Tensor like) {
    return Tensor.empty(like.type(), like.elementCount());
  }

  /**
   * Closes the compiled fusion that another thread may be running, and offers its own to the next.
   */
  private boolean closeFusion(Case call) {
    CompiledFusion mine = model.compile(runtime);
    doomedFusion.getAndSet(mine).close();
    try {
      return check(call, mine.call(call.random(), call.inputs()));
    } catch (IllegalStateException e) {
      if (doomedFusion.compareAndSet(mine, mine)) {
        throw e;
      }
      return true;
    }
  }

  /**
   * Copies the fusion within its shared container, adds a kernel to the copy, and runs and closes
   * it.
   */
  private boolean extendCopy(Case call, int factor) {
    CompiledFusion extended;
    try (Fusion copy = model.fusion().copy()) {
      copy.output(EXTRA + ".out", copy.input(EXTRA + ".in", DataType.I32, 3).mul(factor));
      extended = runtime.compile(copy);
    }
    try (extended;
        Tensor extra = Tensor.of(new int[] {1, -2, 3})) {
      Tensor[] inputs =
          Stream.concat(Arrays.stream(call.inputs()), Stream.of(extra)).toArray(Tensor[]::new);
      List<Tensor> outputs = extended.call(call.random(), inputs);
      boolean extraIsRight =
          Arrays.equals(
              outputs.getLast().toIntArray(), new int[] {factor, -2 * factor, 3 * factor});
      return check(call, outputs) && extraIsRight;
    }
  }

  @Override
  public void close() {
    Arrays.stream(doomedInputs.get()).forEach(Tensor::close);
    doomedFusion.get().close();
    stream.close();
    shared.close();
  }
}
