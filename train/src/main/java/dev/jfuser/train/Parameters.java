package dev.jfuser.train;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.train.internal.Checkpoint;
import dev.jfuser.train.internal.SavedState;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.DoubleSupplier;
import java.util.function.Function;

/**
 * The named float tensors that training changes, in a runtime's device memory. An input of a fusion
 * that has a parameter's name is that parameter.
 *
 * <p><b>Thread safety.</b> Any number of threads may read at once. Adding, loading, closing and a
 * training step must not overlap any other use.
 *
 * <p><b>Lifetime.</b> Closing frees the tensors. Close it before its runtime.
 */
public final class Parameters implements AutoCloseable {
  private static final int CHUNK = 1 << 16;

  private final FusionRuntime runtime;
  private final SplittableRandom random;
  private final Map<String, Tensor> tensors = new LinkedHashMap<>();
  private boolean closed;

  /**
   * Starts with no parameters.
   *
   * @param seed decides the initial values, which are the same on every device
   */
  public Parameters(FusionRuntime runtime, long seed) {
    this.runtime = runtime;
    this.random = new SplittableRandom(seed);
  }

  /** Adds a parameter that starts as a copy of a tensor. */
  public void add(String name, Tensor initial) {
    requireFree(name);
    if (!initial.type().isFloat()) {
      throw new IllegalArgumentException(
          "parameter '" + name + "': only floats can be trained, not " + initial.type());
    }
    tensors.put(name, runtime.toDevice(initial));
  }

  /** Adds a parameter whose elements start uniform between minus and plus the bound. */
  public void addUniform(String name, DataType type, double bound, long... shape) {
    Checks.notNegative("parameter '" + name + "': the bound", bound);
    addDrawn(name, type, shape, () -> bound * (2 * random.nextDouble() - 1));
  }

  /** Adds a parameter whose elements start normal, with a mean of 0. */
  public void addNormal(String name, DataType type, double deviation, long... shape) {
    Checks.notNegative("parameter '" + name + "': the deviation", deviation);
    addDrawn(name, type, shape, () -> deviation * random.nextGaussian());
  }

  void addFilled(String name, DataType type, double value, long... shape) {
    addDrawn(name, type, shape, () -> value);
  }

  private void addDrawn(String name, DataType type, long[] shape, DoubleSupplier element) {
    try (Tensor initial = Tensor.empty(type, shape)) {
      long count = initial.elementCount();
      Tensor flat = initial.reshape(count);
      for (long start = 0; start < count; start += CHUNK) {
        double[] values = new double[(int) Math.min(CHUNK, count - start)];
        Arrays.setAll(values, _ -> element.getAsDouble());
        flat.slice(0, start, start + values.length).copyFrom(values);
      }
      add(name, initial);
    }
  }

  /** Returns the parameters themselves, not copies, in the order in which they were added. */
  public Map<String, Tensor> tensors() {
    requireOpen();
    return Collections.unmodifiableMap(tensors);
  }

  /** Returns a parameter as an input of a fusion, which gains that input the first time. */
  public Value in(Fusion fusion, String name) {
    Tensor tensor = tensors().get(name);
    if (tensor == null) {
      throw new IllegalArgumentException(
          "there is no parameter named '" + name + "'; there are " + tensors.keySet());
    }
    Value known = fusion.inputs().get(name);
    return known != null
        ? known
        : fusion.input(name, tensor.type(), Arrays.stream(tensor.shape()).boxed().toList());
  }

  /**
   * Adds a model's ops to a fusion, as {@link Fusion#call} does, and returns the model's outputs.
   * Those of its inputs that are parameters become the fusion's too, and the data go to the others,
   * in order.
   *
   * @param fusion gains the ops
   * @param model is left as it is
   */
  public List<Value> call(Fusion fusion, Fusion model, Value... data) {
    List<Value> arguments =
        placed(model.inputNames(), tensors().keySet(), name -> in(fusion, name), List.of(data));
    return fusion.call(model, arguments.toArray(Value[]::new));
  }

  /**
   * Returns a new fusion in which those of a model's inputs that are parameters are constants, with
   * copies of their present values, so that a tuned model is served as fast as any other. The
   * caller closes it, and it outlives these parameters.
   */
  public Fusion freeze(Fusion model) {
    return Fusion.define(
        fusion -> {
          List<Value> arguments = new ArrayList<>();
          model
              .inputs()
              .forEach(
                  (name, input) -> {
                    Tensor tensor = tensors().get(name);
                    arguments.add(
                        tensor == null
                            ? fusion.input(name, input.type(), input.shape())
                            : Labels.with(name, () -> fusion.constant(tensor)));
                  });
          Iterator<Value> outputs = fusion.call(model, arguments.toArray(Value[]::new)).iterator();
          model.outputNames().forEach(name -> fusion.output(name, outputs.next()));
        });
  }

  /** Returns the arguments of a call: each parameter in its place, and the data in the others. */
  public Tensor[] arguments(CompiledFusion fusion, Tensor... data) {
    return arguments(fusion.inputNames(), tensors(), data);
  }

  static Tensor[] arguments(List<String> inputs, Map<String, Tensor> known, Tensor[] data) {
    return placed(
            inputs, known.keySet(), name -> Objects.requireNonNull(known.get(name)), List.of(data))
        .toArray(Tensor[]::new);
  }

  private static <T> List<T> placed(
      List<String> inputs, Set<String> known, Function<String, T> byName, List<T> data) {
    List<String> others = inputs.stream().filter(name -> !known.contains(name)).toList();
    if (others.size() != data.size()) {
      throw new IllegalArgumentException(
          "expected a tensor for each of " + others + ", got " + data.size());
    }
    Iterator<T> next = data.iterator();
    return inputs.stream()
        .map(name -> known.contains(name) ? byName.apply(name) : next.next())
        .toList();
  }

  /** Writes a safetensors file, which is replaced whole or not at all. */
  public void save(Path file) throws IOException {
    Safetensors.write(file, tensors());
  }

  /**
   * Sets every parameter from a safetensors file, or from the shards of an {@code .index.json}.
   *
   * @throws IllegalArgumentException naming the file, if it is damaged or its names, types and
   *     shapes are not exactly these; no parameter has then changed
   */
  public void load(Path file) throws IOException {
    SavedState.restore(file, Safetensors.read(file), tensors());
  }

  /**
   * Sets the parameters that a safetensors file, or the shards of an {@code .index.json}, has. It
   * converts between float types, and does not read the file's other tensors.
   *
   * @return the names of the parameters that the file lacks, which stay as they were
   * @throws IllegalArgumentException naming the file, if it is damaged, has none of these names, or
   *     has one with another shape; no parameter has then changed
   */
  public List<String> loadPartial(Path file) throws IOException {
    Map<String, Tensor> saved = Checkpoint.read(file, tensors()::containsKey);
    if (saved.isEmpty()) {
      throw new IllegalArgumentException(
          file + ": it has none of the parameters " + tensors.keySet());
    }
    SavedState.restoreSome(file, saved, tensors);
    return tensors.keySet().stream().filter(name -> !saved.containsKey(name)).toList();
  }

  /** Frees the tensors. A second close does nothing. */
  @Override
  public void close() {
    closed = true;
    tensors.values().forEach(Tensor::close);
  }

  FusionRuntime runtime() {
    return runtime;
  }

  void requireFree(String name) {
    if (tensors().containsKey(Objects.requireNonNull(name, "name"))) {
      throw new IllegalArgumentException("there is already a parameter named '" + name + "'");
    }
  }

  private void requireOpen() {
    if (closed) {
      throw new IllegalStateException("the parameters are closed");
    }
  }
}
