package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Operators that make a tensor from attributes, from sizes or at random. The call's random state is
 * the seed.
 */
final class Generators {
  private Generators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Constant" -> Operator.of(1, Generators::constant);
      case "ConstantOfShape" -> Operator.of(9, Generators::constantOfShape);
      case "Range" -> Operator.of(11, Generators::range);
      case "Shape" -> Operator.of(1, Generators::shape);
      case "Size" -> Operator.of(1, c -> c.fusion().valueOf(Values.product(c.input(0).shape())));
      case "EyeLike" -> Operator.of(9, Generators::eye);
      case "Bernoulli" -> Operator.of(15, Generators::bernoulli);
      case "RandomUniform" -> Operator.of(1, c -> uniform(c, DataType.F32, givenShape(c)));
      case "RandomNormal" -> Operator.of(1, c -> normal(c, DataType.F32, givenShape(c)));
      case "RandomUniformLike" ->
          Operator.of(1, c -> uniform(c, c.input(0).type(), c.input(0).shape()));
      case "RandomNormalLike" ->
          Operator.of(1, c -> normal(c, c.input(0).type(), c.input(0).shape()));
      default -> null;
    };
  }

  private static Value constant(NodeCall call) {
    Fusion fusion = call.fusion();
    List<Value> forms = new ArrayList<>();
    for (String name : List.of("value", "sparse_value")) {
      Value tensor = call.tensor(name);
      if (tensor != null) {
        forms.add(tensor);
      }
    }
    if (call.attribute("value_float", ModelFile.Real.class)
        instanceof ModelFile.Real(float value)) {
      forms.add(fusion.constant(DataType.F32, value));
    }
    if (call.attribute("value_int", ModelFile.Int.class) instanceof ModelFile.Int(long value)) {
      forms.add(fusion.constant(DataType.I64, value));
    }
    if (call.attribute("value_floats", ModelFile.Reals.class)
        instanceof ModelFile.Reals(var values)) {
      float[] array = new float[values.size()];
      for (int i = 0; i < array.length; i++) {
        array[i] = values.get(i);
      }
      forms.add(Internals.constant(fusion, Tensor.of(array)));
    }
    if (call.attribute("value_ints", ModelFile.Ints.class) instanceof ModelFile.Ints(var values)) {
      forms.add(
          Internals.constant(
              fusion, Tensor.of(values.stream().mapToLong(Long::longValue).toArray())));
    }
    if (forms.size() != 1) {
      throw new IllegalArgumentException("it needs one value, and has " + forms.size());
    }
    return forms.getFirst();
  }

  private static Value constantOfShape(NodeCall call) {
    Value value = call.tensor("value");
    Value scalar = value == null ? call.fusion().constant(DataType.F32, 0) : value.reshape();
    return Reshaping.expand(scalar, call.sizes(0));
  }

  private static Value range(NodeCall call) {
    call.ignore("stash_type");
    Value start = call.input(0, OperandTypes.NUMBER).reshape();
    Value delta = call.inputLike(2, start).reshape();
    Literal first = call.literal(start);
    Literal step = call.literal(delta);
    if (step != null && step.asDouble() == 0) {
      throw new IllegalArgumentException("the step must be a number other than 0");
    }
    Size count = count(call, start, call.inputLike(1, start).reshape(), delta);
    Value steps = call.fusion().iota(count).cast(Promotion.computing(start.type()));
    Value offsets =
        step != null && step.asDouble() == 1 ? steps : steps.mul(delta.cast(steps.type()));
    boolean fromZero = first != null && first.bits() == 0;
    return (fromZero ? offsets : offsets.add(start.cast(steps.type()))).cast(start.type());
  }

  private static Size count(NodeCall call, Value start, Value limit, Value delta) {
    Namespace scope = call.scope();
    Size from = scope.known(start);
    Size to = scope.known(limit);
    Size step = scope.known(delta);
    if (from != null && to != null && step != null && step.fixed().isPresent()) {
      long stride = Math.absExact(step.fixed().getAsLong());
      return to.minus(from)
          .times(Long.signum(step.fixed().getAsLong()))
          .max(0)
          .plus(stride - 1)
          .div(stride);
    }
    if (start.type().isFloat()) {
      Value steps =
          Values.widen(limit)
              .sub(Values.widen(start))
              .cast(DataType.F64)
              .div(delta.cast(DataType.F64));
      return scope.size(steps.ceil().cast(DataType.I64).maximum(0), "length");
    }
    Value span = start.cast(DataType.I64).sub(limit.cast(DataType.I64));
    return scope.size(span.floorDiv(delta.cast(DataType.I64)).neg().maximum(0), "length");
  }

  private static Value eye(NodeCall call) {
    Value x = call.input(0);
    if (x.rank() != 2) {
      throw new IllegalArgumentException("it takes a matrix, not " + x);
    }
    Value diagonals = call.fusion().iota(x.size(1)).sub(call.fusion().iota(x.size(0)).unsqueeze(1));
    return diagonals.eq(call.integer("k", 0)).cast(call.type("dtype", x.type()));
  }

  private static Value bernoulli(NodeCall call) {
    Value chances = call.input(0, OperandTypes.FLOAT);
    Value wide = Values.widen(chances);
    call.ignore("seed");
    return call.fusion()
        .uniform(wide.type(), wide.shape())
        .lt(wide)
        .cast(call.type("dtype", chances.type()));
  }

  private static List<Size> givenShape(NodeCall call) {
    return NodeCall.needed(call.integers("shape"), "shape").stream().map(Size::of).toList();
  }

  private static Value uniform(NodeCall call, DataType usual, List<Size> shape) {
    call.ignore("seed");
    double low = call.real("low", 0);
    double width = call.real("high", 1) - low;
    return Values.inFloat(
        call.fusion().uniform(call.type("dtype", usual), shape), x -> x.mul(width).add(low));
  }

  private static Value normal(NodeCall call, DataType usual, List<Size> shape) {
    call.ignore("seed");
    return Values.inFloat(
        call.fusion().normal(call.type("dtype", usual), shape),
        x -> x.mul(call.real("scale", 1)).add(call.real("mean", 0)));
  }

  private static Value shape(NodeCall call) {
    Value x = call.input(0);
    int from = call.since(15) ? clamped(call.integer("start", 0), x.rank()) : 0;
    int to = call.since(15) ? clamped(call.integer("end", x.rank()), x.rank()) : x.rank();
    return Values.vector(call.fusion(), x.shape().subList(from, Math.max(from, to)));
  }

  private static int clamped(long axis, int rank) {
    return Math.clamp(axis < 0 ? axis + rank : axis, 0, rank);
  }
}
