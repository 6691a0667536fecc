package dev.jfuser.train;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Gradients;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import dev.jfuser.train.internal.StepProgram;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Trains a model. A step is one call of one fusion, which computes the loss and its gradients and
 * updates the parameters in place. The data of a call are the model's inputs that are not
 * parameters, in order.
 *
 * <p><b>Thread safety.</b> Any number of threads may evaluate at once. Nothing else may overlap
 * another use of the trainer or of its parameters.
 *
 * <p><b>Lifetime.</b> Closing frees the optimiser's state and leaves the parameters. Close it
 * before its runtime.
 */
public final class Trainer implements AutoCloseable {
  private final FusionRuntime runtime;
  private final Map<String, Tensor> parameters;
  private final long seed;
  private final Fusion loss;
  private final CompiledFusion evaluation;
  private final StepProgram program;

  /**
   * Defines the model in both modes. Kernels are compiled when a call first needs them.
   *
   * @throws IllegalArgumentException if the model has no loss or no parameter, or a gradient does
   *     not exist
   */
  public Trainer(Parameters parameters, Model model, Optimizer optimizer) {
    this.runtime = parameters.runtime();
    this.parameters = new LinkedHashMap<>(parameters.tensors());
    this.seed = Long.parseLong(runtime.settings().get("seed"));
    try (Fusion training = Fusion.define(f -> model.define(f, Mode.TRAINING));
        Fusion evaluating = Fusion.define(f -> model.define(f, Mode.EVALUATION))) {
      this.loss = firstOutputOf(training);
      this.program = new StepProgram(runtime, loss, this.parameters, optimizer.recipe());
      program.setLearningRate(optimizer.learningRate());
      this.evaluation = runtime.compile(evaluating);
    }
  }

  private static Fusion firstOutputOf(Fusion model) {
    if (model.outputs().isEmpty()) {
      throw new IllegalArgumentException("the model has no output; its first must be the loss");
    }
    return Fusion.define(
        f -> {
          model.inputs().forEach((name, input) -> f.input(name, input.type(), input.shape()));
          Value[] inputs = f.inputs().values().toArray(Value[]::new);
          f.output(model.outputNames().getFirst(), f.call(model, inputs).getFirst());
        });
  }

  /**
   * Takes one step, and returns the loss before it. Its random numbers depend only on the runtime's
   * {@code seed} setting and on {@link #steps}. A step that refuses its data, as for a label out of
   * range, changes nothing.
   */
  public double step(Tensor... data) {
    return program.run(new RandomState(seed, steps()), stepArguments(data));
  }

  /** Returns the outputs of the model in evaluation mode, as new tensors. */
  public List<Tensor> evaluate(Tensor... data) {
    return evaluation.call(Parameters.arguments(evaluation.inputNames(), parameters, data));
  }

  /** Returns how many steps have been taken. */
  public long steps() {
    return program.steps();
  }

  /** Returns the learning rate of the next step. */
  public double learningRate() {
    return program.learningRate();
  }

  /** Sets the learning rate of later steps. It compiles nothing. */
  public void setLearningRate(double rate) {
    program.setLearningRate(Checks.notNegative("the learning rate", rate));
  }

  /** Compiles and describes the programs for dense data with these named sizes. It runs nothing. */
  public Traces traces(Map<String, Long> sizes) {
    try (Gradients.Pair pair = Gradients.split(loss, loss.outputNames(), program.trained());
        CompiledFusion forward = runtime.compile(pair.forward());
        CompiledFusion backward = runtime.compile(pair.backward())) {
      return new Traces(
          forward.explain(sizes),
          backward.explain(sizes),
          program.compiled().explain(sizes),
          evaluation.explain(sizes));
    }
  }

  /** Times each kernel of a step on this data. No parameter changes. */
  public Explanation profile(Tensor... data) {
    return program.compiled().profile(stepArguments(data));
  }

  /**
   * Writes the parameters, the optimiser's averages, the learning rate and the count of steps to
   * one safetensors file, which is replaced whole or not at all.
   */
  public void save(Path file) throws IOException {
    Safetensors.write(file, program.state());
  }

  /**
   * Restores what {@link #save} wrote, so that training goes on as if it had not stopped. A file
   * that holds no learning rate leaves the present one.
   *
   * @throws IllegalArgumentException naming the file, if it is damaged or is of another model or
   *     optimiser; nothing has then changed
   */
  public void load(Path file) throws IOException {
    program.restore(file);
  }

  /** Frees the optimiser's state and the compiled programs. A second close does nothing. */
  @Override
  public void close() {
    program.close();
    evaluation.close();
    loss.close();
  }

  private Tensor[] stepArguments(Tensor[] data) {
    return Parameters.arguments(program.compiled().inputNames(), program.bound(), data);
  }
}
