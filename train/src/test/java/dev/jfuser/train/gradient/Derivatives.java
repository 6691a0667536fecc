package dev.jfuser.train.gradient;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Gradients;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.RandomTensors;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** The gradients of a randomly weighted sum of an example's float outputs, in three ways. */
final class Derivatives {
  private static final double STEP = 1e-6;

  private final Example example;
  private final Fusion fusion;
  private final List<String> outputs;
  private final List<String> variables;
  private final List<Tensor> weights = new ArrayList<>();

  /** A central difference, and how far the two one-sided differences are from each other. */
  record Slope(double value, double bend, double noise) {
    boolean allows(double derivative) {
      return Math.abs(derivative - value) <= 1e-6 * Math.abs(value) + noise;
    }

    boolean isSmooth() {
      return noise < 1e-3 && bend <= 1e-3 * Math.abs(value) + 100 * noise;
    }
  }

  Derivatives(Example example) {
    this.example = example;
    this.fusion = example.fusion();
    this.outputs = floats(fusion.outputs());
    this.variables = floats(fusion.inputs()).stream().filter(this::hasGradient).toList();
    var random = new SplittableRandom(example.seed());
    for (Tensor output : floatOutputs(example.inputs())) {
      weights.add(RandomTensors.normal(random, output.type(), output.shape()));
    }
  }

  private static List<String> floats(Map<String, Value> values) {
    return values.keySet().stream().filter(name -> values.get(name).type().isFloat()).toList();
  }

  private boolean hasGradient(String input) {
    try {
      Gradients.split(fusion, outputs, List.of(input)).close();
      return true;
    } catch (IllegalArgumentException e) {
      assertThat(e)
          .as(example::describe)
          .hasMessageFindingMatch(
              "reaches the result only through|carried value changes|random ops");
      return false;
    }
  }

  /** Returns the float inputs that have a gradient. */
  List<String> variables() {
    return variables;
  }

  private List<Tensor> run(Fusion program, List<Tensor> inputs) {
    return Interpreter.run(program, inputs, example.seed(), example.offset());
  }

  private List<Tensor> floatOutputs(List<Tensor> inputs) {
    return run(fusion, inputs).stream().filter(output -> output.type().isFloat()).toList();
  }

  /** Returns a call of one fusion that gives the gradients, from the inputs and the weights. */
  Example joint() {
    Fusion joint =
        Fusion.define(
            f -> {
              fusion.inputs().forEach((name, input) -> f.input(name, input.type(), input.shape()));
              List<Value> results = f.call(fusion, f.inputs().values().toArray(Value[]::new));
              List<Value> floats = results.stream().filter(y -> y.type().isFloat()).toList();
              List<Value> factors = floats.stream().map(y -> weight(f, y)).toList();
              Value loss = f.constant(DataType.F64, 0);
              // In this order the two forms add up the shares of a repeated output alike.
              for (int i = floats.size() - 1; i >= 0; i--) {
                loss = loss.add(floats.get(i).mul(factors.get(i)).sum());
              }
              for (Value gradient :
                  Gradients.of(loss, variables.stream().map(f.inputs()::get).toList())) {
                f.output("g" + f.outputNames().size(), gradient);
              }
            });
    List<Tensor> inputs = Stream.concat(example.inputs().stream(), weights.stream()).toList();
    return new Example("gradients of " + example, joint, inputs, example.seed(), example.offset());
  }

  /** Adds an input of the output's shape. It cannot name a size that comes from data. */
  private static Value weight(Fusion f, Value y) {
    String name = "w" + f.inputNames().size();
    List<Size> shape = new ArrayList<>();
    for (Size size : y.shape()) {
      shape.add(
          f.sizeNames().containsAll(size.names()) ? size : Size.of(name + "_" + shape.size()));
    }
    return f.input(name, y.type(), shape).reshape(y.shape());
  }

  /** Returns a call of the backward pass, with what the forward pass saved. */
  Example backward() {
    Gradients.Pair pair = Gradients.split(fusion, outputs, variables);
    List<Tensor> results = run(pair.forward(), example.inputs());
    List<Tensor> inputs = new ArrayList<>(example.inputs());
    pair.saved()
        .forEach(name -> inputs.add(results.get(pair.forward().outputNames().indexOf(name))));
    inputs.addAll(weights);
    // Another random state, which a backward pass must not depend on.
    return new Example("backward of " + example, pair.backward(), inputs, example.seed() + 1, 0);
  }

  /** Returns the gradients, having checked that both forms give the same. */
  List<double[]> gradients() {
    List<Tensor> ofJoint = joint().run(Interpreter::run);
    List<Tensor> ofPair = backward().run(Interpreter::run);
    for (int i = 0; i < variables.size(); i++) {
      assertThat(ofPair.get(i).shape()).isEqualTo(input(variables.get(i)).shape());
      assertThat(ofPair.get(i).toDoubleArray())
          .as(example::describe)
          .isEqualTo(ofJoint.get(i).toDoubleArray());
    }
    return ofJoint.stream().map(Tensor::toDoubleArray).toList();
  }

  private Tensor input(String name) {
    return example.inputs().get(fusion.inputNames().indexOf(name));
  }

  /** Measures how the weighted sum changes as one input moves in a direction. */
  Slope slope(String variable, double[] direction) {
    double[] below = terms(variable, direction, -STEP);
    double[] here = terms(variable, direction, 0);
    double[] above = terms(variable, direction, STEP);
    double rise = 0;
    double bend = 0;
    double magnitude = 1;
    for (int i = 0; i < here.length; i++) {
      rise += above[i] - below[i];
      bend += Math.abs(above[i] - 2 * here[i] + below[i]);
      magnitude += Math.abs(here[i]);
    }
    return new Slope(rise / (2 * STEP), bend / STEP, magnitude * 1e-14 / STEP);
  }

  private double[] terms(String variable, double[] direction, double distance) {
    double[] moved = input(variable).toDoubleArray();
    Arrays.setAll(moved, i -> moved[i] + distance * direction[i]);
    List<Tensor> inputs = new ArrayList<>(example.inputs());
    inputs.set(
        fusion.inputNames().indexOf(variable),
        Tensor.empty(DataType.F64, input(variable).shape()).copyFrom(moved));
    List<Tensor> results = floatOutputs(inputs);
    return IntStream.range(0, results.size())
        .boxed()
        .flatMapToDouble(
            output -> {
              double[] y = results.get(output).toDoubleArray();
              double[] weight = weights.get(output).toDoubleArray();
              return IntStream.range(0, y.length).mapToDouble(i -> y[i] * weight[i]);
            })
        .toArray();
  }

  /** Checks every element of every gradient against a finite difference. */
  void checkEachElement() {
    List<double[]> gradients = gradients();
    for (int v = 0; v < variables.size(); v++) {
      double[] gradient = gradients.get(v);
      for (int i = 0; i < gradient.length; i++) {
        double[] direction = new double[gradient.length];
        direction[i] = 1;
        Slope slope = slope(variables.get(v), direction);
        if (!slope.allows(gradient[i])) {
          throw new AssertionError(
              "element %d of the gradient of %s is %s, but measures %s in %s"
                  .formatted(i, variables.get(v), gradient[i], slope, example.describe()));
        }
      }
    }
  }
}
