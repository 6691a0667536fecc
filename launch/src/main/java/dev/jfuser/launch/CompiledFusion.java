package dev.jfuser.launch;

import dev.jfuser.ir.Tensor;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;

/**
 * A fusion that can be called. Inputs and outputs go in the order in which the fusion declared
 * them, with any strides; a scalar input is a tensor of rank 0.
 *
 * <p>Every call throws {@link IllegalArgumentException}, before it writes anything, for an argument
 * that does not suit the fusion; {@link IllegalStateException} if something that it needs is
 * closed; {@link IndexOutOfBoundsException} for a gather or scatter index out of range, which
 * leaves the inputs as they were and the outputs undefined; and {@link FusionException} if the
 * compiler or the device fails. A size that is read from data is checked only then, when outputs
 * may have been written. A long call that is interrupted stops between kernels with {@link
 * CancellationException}, and one that gets no {@code callMemory} throws {@link
 * RejectedExecutionException}.
 *
 * <p><b>Thread safety.</b> Any number of threads may call at once. A call whose types, shapes and
 * strides were seen before takes no lock.
 *
 * <p><b>Lifetime.</b> It works until it or its runtime is closed. One that is never closed is freed
 * when it is unreachable.
 *
 * <p>Only jfuser implements this interface, and a release may add methods to it.
 */
public interface CompiledFusion extends AutoCloseable {
  /** Returns the names of the inputs, in order. */
  List<String> inputNames();

  /** Returns the names of the outputs, in order. */
  List<String> outputNames();

  /**
   * Runs the fusion into new dense tensors, which are on the device if any input is and otherwise
   * on the host.
   */
  List<Tensor> call(Tensor... inputs);

  /** Like {@link #call(Tensor...)}, with the given random numbers. */
  List<Tensor> call(RandomState random, Tensor... inputs);

  /** Like {@link #call(Tensor...)}, with inputs and outputs by name. */
  Map<String, Tensor> call(Map<String, Tensor> inputs);

  /**
   * Runs the fusion into the given tensors, and allocates nothing. An output may share memory with
   * inputs, and every read then sees the old value. Outputs must not overlap themselves or one
   * another.
   *
   * <p>Where an output is a concatenation that starts with an input, and its tensor starts with
   * that input's own memory and strides, only the new part is written.
   *
   * <p>An output whose shape depends on data cannot be checked beforehand. If it comes out with
   * another shape than its tensor's, this throws {@link IllegalArgumentException} after the run.
   */
  void callInto(Tensor[] inputs, Tensor... outputs);

  /** Like {@link #callInto(Tensor[], Tensor...)}, with the given random numbers. */
  void callInto(RandomState random, Tensor[] inputs, Tensor... outputs);

  /** Compiles and loads what a call needs whose inputs are dense and have these named sizes. */
  void warmUp(Map<String, Long> sizes);

  /** Compiles and loads what a call with these inputs needs, without running it. */
  void warmUp(Tensor... inputs);

  /** Like {@link #warmUp(Map)}, but returns at once and has no time limit. */
  CompletableFuture<Void> warmUpAsync(Map<String, Long> sizes);

  /** Like {@link #warmUp(Tensor...)}, but returns at once and has no time limit. */
  CompletableFuture<Void> warmUpAsync(Tensor... inputs);

  /**
   * Compiles for dense inputs with these named sizes, and describes the kernels. It runs nothing,
   * so it needs no device, and it fills the disk cache.
   */
  Explanation explain(Map<String, Long> sizes);

  /** Like {@link #explain(Map)}, for the shapes and strides of these inputs. */
  Explanation explain(Tensor... inputs);

  /** Like {@link #explain(Tensor...)}, and also runs the call a few times to time each kernel. */
  Explanation profile(Tensor... inputs);

  /** Opens a stream that runs its requests one by one. */
  FusionStream stream();

  /**
   * Opens a stream that runs requests that are waiting together as one call, joined along a named
   * size, and splits the results again.
   *
   * @param maximumRows the most that the size may be in a joined call
   * @throws IllegalArgumentException if the fusion's rows along that size are not proved to be
   *     independent; the message says which operation is in the way
   */
  FusionStream batchingStream(String size, int maximumRows);

  /**
   * Drains its open streams, refuses new calls, and frees its packed constants as the running calls
   * end. A second close does nothing.
   */
  @Override
  void close();
}
