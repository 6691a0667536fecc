package dev.jfuser.train.internal;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Gradients;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.RandomState;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.LongStream;

/**
 * The fusion of one training step, with the optimiser's state. Each updated tensor is both an input
 * and an output of the call, and the runtime orders the kernels so that reads see the old values.
 */
public final class StepProgram implements AutoCloseable {
  private static final String PREFIX = "optimizer/";

  private static final String LEARNING_RATE = PREFIX + "learning_rate";

  private final Recipe recipe;
  private final UpdateRule rule;
  private final List<String> trained;

  /** What a checkpoint holds. */
  private final Map<String, Tensor> state;

  /** The tensor of each input that is not data. */
  private final Map<String, Tensor> bound;

  private final List<Tensor> owned = new ArrayList<>();
  private final List<Tensor> factors = new ArrayList<>();

  /** The loss, and then everything that is updated. */
  private final List<Tensor> outputs = new ArrayList<>();

  private final Tensor steps = own(Tensor.zeros(DataType.I64));
  private final Tensor learningRate = own(Tensor.zeros(DataType.F64));
  private final CompiledFusion compiled;

  /** Builds the step of a fusion whose only output is the loss. */
  public StepProgram(
      FusionRuntime runtime, Fusion model, Map<String, Tensor> parameters, Recipe recipe) {
    this.recipe = recipe;
    this.rule = recipe.rule();
    this.trained = model.inputNames().stream().filter(parameters::containsKey).toList();
    this.state = new LinkedHashMap<>(parameters);
    this.bound = new HashMap<>(parameters);
    try (Fusion step = model.copy()) {
      if (trained.isEmpty()) {
        throw new IllegalArgumentException(
            "the model uses none of the parameters " + state.keySet());
      }
      for (String name : parameters.keySet()) {
        if (name.startsWith(PREFIX)) {
          throw new IllegalArgumentException(
              "parameter '" + name + "': names that start with " + PREFIX + " are reserved");
        }
      }
      addUpdates(runtime, step);
      state.put(PREFIX + "steps", steps);
      state.put(LEARNING_RATE, learningRate);
      this.compiled = runtime.compile(step);
    } catch (RuntimeException | Error e) {
      owned.forEach(Tensor::close);
      throw e;
    }
  }

  private void addUpdates(FusionRuntime runtime, Fusion step) {
    Value loss = step.outputs().values().iterator().next();
    List<Value> variables = trained.stream().map(step.inputs()::get).toList();
    List<Value> gradients =
        recipe.clipped(Gradients.of(loss, variables).stream().map(StepProgram::widened).toList());
    outputs.add(
        own(Tensor.empty(loss.type(), LongStream.generate(() -> 1).limit(loss.rank()).toArray())));
    List<Value> factorValues = new ArrayList<>();
    for (int i = 0; i < rule.factors(0, 1).length; i++) {
      String name = PREFIX + "factor" + i;
      factors.add(own(Tensor.zeros(DataType.F64)));
      bound.put(name, factors.getLast());
      factorValues.add(step.scalarInput(name, DataType.F64));
    }
    Value retained = null;
    if (recipe.weightDecay() > 0) {
      bound.put(LEARNING_RATE, learningRate);
      retained = step.scalarInput(LEARNING_RATE, DataType.F64).mul(recipe.weightDecay()).rsub(1);
    }
    for (int i = 0; i < trained.size(); i++) {
      String name = trained.get(i);
      Value start = widened(variables.get(i));
      if (retained != null && recipe.decays().test(name)) {
        start = start.mul(retained.cast(start.type()));
      }
      Value change = addUpdate(runtime, name, gradients.get(i), factorValues);
      overwrite(name, start.sub(change).cast(variables.get(i).type()));
    }
  }

  private static Value widened(Value value) {
    return value.cast(Promotion.computing(value.type()));
  }

  /** Updates one parameter's averages, and returns what to subtract from it. */
  private Value addUpdate(
      FusionRuntime runtime, String name, Value gradient, List<Value> factorValues) {
    Fusion step = gradient.fusion();
    DataType working = gradient.type();
    long[] shape = Objects.requireNonNull(state.get(name)).shape();
    List<String> names = rule.averages().stream().map(kind -> PREFIX + kind + "/" + name).toList();
    List<Value> averages = new ArrayList<>();
    for (String average : names) {
      Tensor zeros = own(runtime.empty(working, shape)).fill(0);
      state.put(average, zeros);
      bound.put(average, zeros);
      averages.add(step.input(average, working, gradient.shape()));
    }
    UpdateRule.Update update =
        rule.apply(
            gradient, averages, factorValues.stream().map(factor -> factor.cast(working)).toList());
    for (int i = 0; i < names.size(); i++) {
      overwrite(names.get(i), update.averages().get(i));
    }
    return update.change();
  }

  private void overwrite(String name, Value next) {
    next.fusion().output("next " + name, next);
    outputs.add(Objects.requireNonNull(state.get(name)));
  }

  private Tensor own(Tensor tensor) {
    owned.add(tensor);
    return tensor;
  }

  /** Takes a step, and returns the loss. */
  public double run(RandomState random, Tensor[] arguments) {
    long step = steps() + 1;
    double[] numbers = rule.factors(learningRate(), step);
    for (int i = 0; i < numbers.length; i++) {
      factors.get(i).setDouble(numbers[i]);
    }
    compiled.callInto(random, arguments, outputs.toArray(Tensor[]::new));
    steps.setLong(step);
    Tensor loss = outputs.getFirst();
    return loss.getDouble(new long[loss.rank()]);
  }

  public double learningRate() {
    return learningRate.getDouble();
  }

  public void setLearningRate(double rate) {
    learningRate.setDouble(rate);
  }

  /** Restores the state from a checkpoint. One without a learning rate leaves the present one. */
  public void restore(Path file) throws IOException {
    Map<String, Tensor> saved = new LinkedHashMap<>(Checkpoint.read(file, _ -> true));
    saved.computeIfAbsent(LEARNING_RATE, _ -> learningRate.copy());
    Tensor rate = Objects.requireNonNull(saved.get(LEARNING_RATE));
    if (rate.rank() == 0 && !(rate.getDouble() >= 0 && Double.isFinite(rate.getDouble()))) {
      saved.values().forEach(Tensor::close);
      throw new IllegalArgumentException(file + ": its learning rate is negative or not finite");
    }
    SavedState.restore(file, saved, state);
  }

  public long steps() {
    return steps.getLong();
  }

  /** Returns the names of the parameters that the model uses. */
  public List<String> trained() {
    return trained;
  }

  public Map<String, Tensor> state() {
    return Collections.unmodifiableMap(state);
  }

  public Map<String, Tensor> bound() {
    return Collections.unmodifiableMap(bound);
  }

  public CompiledFusion compiled() {
    return compiled;
  }

  @Override
  public void close() {
    compiled.close();
    owned.forEach(Tensor::close);
  }
}
