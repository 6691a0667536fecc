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

/** Operators that make a tensor from attributes or from sizes. */
final class Generators {
  private Generators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Constant" -> Operator.of(1, Generators::constant);
      case "ConstantOfShape" -> Operator.of(9, Generators::constantOfShape, 0);
      case "Range" -> Operator.of(11, Generators::range, 0, 1, 2);
      case "Shape" -> Operator.of(1, Generators::shape);
      case "Size" -> Operator.of(1, c -> c.fusion().valueOf(Values.product(c.input(0).shape())));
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
    Value limit = call.inputLike(1, start).reshape();
    Literal first = call.literal(start);
    Literal last = call.literal(limit);
    Literal delta = call.literal(call.inputLike(2, start));
    if (delta == null) {
      throw call.undecided(2, "a number");
    }
    if (delta.asDouble() == 0) {
      throw new IllegalArgumentException("the step must be a number other than 0");
    }
    Size count;
    if (start.type().isFloat() && first != null && last != null) {
      double span = Literal.of(start.type(), last.asDouble() - first.asDouble()).asDouble();
      count = Size.of(Math.max(0, (long) Math.ceil(span / delta.asDouble())));
    } else {
      long step = call.numbers(2).getFirst();
      Size span = call.sizes(1).getFirst().minus(call.sizes(0).getFirst()).times(Long.signum(step));
      count = span.max(0).plus(Math.absExact(step) - 1).div(Math.absExact(step));
    }
    Value steps = call.fusion().iota(count).cast(Promotion.computing(start.type()));
    Value offsets = delta.asDouble() == 1 ? steps : steps.mul(Values.number(delta));
    boolean fromZero = first != null && first.bits() == 0;
    return (fromZero ? offsets : offsets.add(start)).cast(start.type());
  }

  private static Value shape(NodeCall call) {
    Value x = call.input(0);
    int from = call.since(15) ? clamped(call.integer("start", 0), x.rank()) : 0;
    int to = call.since(15) ? clamped(call.integer("end", x.rank()), x.rank()) : x.rank();
    if (from >= to) {
      return call.fusion().iota(0);
    }
    return Reshaping.concat(
        x.shape().subList(from, to).stream().map(s -> call.fusion().valueOf(s).reshape(1)).toList(),
        0);
  }

  private static int clamped(long axis, int rank) {
    return Math.clamp(axis < 0 ? axis + rank : axis, 0, rank);
  }
}
