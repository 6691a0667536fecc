package dev.jfuser.jmh;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import java.util.Collection;
import java.util.List;

/** A compiled fusion, called into bound outputs. */
final class Jfuser implements Work {
  private final FusionRuntime runtime;
  private final CompiledFusion compiled;
  private final Tensor[] inputs;
  private final Tensor[] outputs;

  Jfuser(Fusion fusion, Collection<Tensor> inputs) {
    this(runtime(), fusion, inputs);
  }

  private Jfuser(FusionRuntime runtime, Fusion fusion, Collection<Tensor> inputs) {
    this(runtime, runtime.compile(fusion), inputs.toArray(Tensor[]::new));
  }

  private Jfuser(FusionRuntime runtime, CompiledFusion compiled, Tensor[] inputs) {
    this.runtime = runtime;
    this.compiled = compiled;
    this.inputs = inputs;
    this.outputs = compiled.call(inputs).toArray(Tensor[]::new);
  }

  static FusionRuntime runtime() {
    return FusionRuntime.from("cacheDir=none,threads=" + Row.THREADS);
  }

  /** Replaces an input by the start, along an axis, of an output that already begins with it. */
  void growInPlace(int input, int output, int axis) {
    inputs[input] = outputs[output].slice(axis, 0, inputs[input].size(axis));
  }

  @Override
  public void run() {
    compiled.callInto(inputs, outputs);
  }

  @Override
  public List<float[]> results() {
    run();
    return Data.elements(List.of(outputs));
  }

  @Override
  public Work forAnotherThread() {
    return new Jfuser(runtime, compiled, inputs);
  }

  @Override
  public void close() {
    runtime.close();
  }
}
