package dev.jfuser.ir.internal.text;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Body;
import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;

/** The values that a text has named so far, and the meaning of its expressions. */
final class Scope {
  private final Fusion fusion;
  private final ConstantSyntax constants;
  private final Map<String, Value> values = new HashMap<>();

  private final Supplier<Body> bodies;

  Scope(Fusion fusion, ConstantSyntax constants, Supplier<Body> bodies) {
    this.bodies = bodies;
    this.fusion = fusion;
    this.constants = constants;
  }

  Fusion fusion() {
    return fusion;
  }

  /** Reads the next body, which follows the line of its branch or loop. */
  Body body() {
    return bodies.get();
  }

  void define(String name, Value value) {
    values.put(name, value);
  }

  void defineIfNew(String name, Value value) {
    values.putIfAbsent(name, value);
  }

  Value value(Expression term) {
    List<Value> results = values(term);
    if (results.size() != 1) {
      throw term.place().error("this gives " + results.size() + " values where one is needed");
    }
    return results.getFirst();
  }

  List<Value> values(Expression term) {
    return switch (term) {
      case Expression.Name(String name, Place place) -> {
        Value value = values.get(name);
        if (value == null) {
          throw place.error("unknown value " + Names.shown(name));
        }
        yield List.of(value);
      }
      case Expression.Call call -> call.place().blame(() -> call(call));
      case Expression.Chain chain -> List.of(arithmetic(chain));
      case Expression.Numeral _, Expression.None _, Expression.Items _ ->
          throw term.place().error("expected a tensor value");
    };
  }

  private List<Value> call(Expression.Call call) {
    if (call.name().equals(ConstantSyntax.KEYWORD)) {
      List<Expression> arguments = call.arguments(3);
      Tensor tensor =
          constants.read(arguments.get(0).asType(), shape(arguments.get(1)), arguments.get(2));
      return List.of(Internals.constant(fusion, tensor));
    }
    if (call.name().startsWith(PrimitiveSyntax.PREFIX)) {
      return List.of(Internals.value(fusion, PrimitiveSyntax.read(call, this)));
    }
    return ApiCalls.invoke(call, this);
  }

  private Value arithmetic(Expression.Chain chain) {
    Object left = operand(chain.terms().getFirst());
    for (int i = 0; i < chain.signs().size(); i++) {
      Token sign = chain.signs().get(i);
      Object a = left;
      Object b = operand(chain.terms().get(i + 1));
      left = sign.place().blame(() -> apply(sign, a, b));
    }
    return (Value) left;
  }

  private Object operand(Expression term) {
    return term instanceof Expression.Numeral numeral ? numeral.value() : value(term);
  }

  private static Value apply(Token sign, Object left, Object right) {
    if (left instanceof Value a && right instanceof Value b) {
      return bySign(sign, a::add, a::sub, a::mul, a::div, b);
    } else if (left instanceof Value a && right instanceof Number b) {
      return bySign(sign, a::add, a::sub, a::mul, a::div, b);
    } else if (left instanceof Number a && right instanceof Value b) {
      return bySign(sign, b::add, b::rsub, b::mul, b::rdiv, a);
    }
    throw sign.place().error("one side of '" + sign.text() + "' must be a tensor value");
  }

  private static <T, R> R bySign(
      Token sign,
      Function<T, R> plus,
      Function<T, R> minus,
      Function<T, R> times,
      Function<T, R> over,
      T operand) {
    return switch (sign.text()) {
      case "+" -> plus.apply(operand);
      case "-" -> minus.apply(operand);
      case "*" -> times.apply(operand);
      default -> over.apply(operand);
    };
  }

  /** Returns the sizes of a list, or of {@code shape(x)}. */
  List<Poly> shape(Expression term) {
    return isShapeOfValue(term)
        ? Internals.node(value(((Expression.Call) term).arguments(1).getFirst())).shape()
        : sizes(term.asItems());
  }

  /** Returns the sizes of the terms, with shapes among them spread. */
  List<Poly> sizes(List<Expression> terms) {
    List<Poly> sizes = new ArrayList<>();
    for (Expression term : terms) {
      sizes.addAll(
          term instanceof Expression.Items || isShapeOfValue(term)
              ? shape(term)
              : List.of(size(term)));
    }
    return List.copyOf(sizes);
  }

  private static boolean isShapeOfValue(Expression term) {
    return term instanceof Expression.Call call && call.name().equals("shape");
  }

  Poly size(Expression term) {
    return switch (term) {
      case Expression.Name name -> Poly.symbol(name.text());
      case Expression.Numeral _ -> Poly.of(term.asLong());
      case Expression.Call call -> call.place().blame(() -> Limits.checkSize(sizeFunction(call)));
      case Expression.Chain chain -> chain.place().blame(() -> sizeArithmetic(chain));
      case Expression.None _, Expression.Items _ -> throw term.place().error("expected a size");
    };
  }

  private Poly sizeFunction(Expression.Call call) {
    if (call.name().equals("neg")) {
      return size(call.arguments(1).getFirst()).times(-1);
    }
    if (call.name().equals("size")) {
      return Internals.poly(
          value(call.arguments(2).getFirst()).size(call.arguments().getLast().asInt()));
    }
    Atom.Kind kind = new Expression.Name(call.name(), call.place()).asOneOf(Atom.Kind.values());
    return Poly.apply(kind, size(call.arguments(2).getFirst()), size(call.arguments().getLast()));
  }

  private Poly sizeArithmetic(Expression.Chain chain) {
    Poly result = size(chain.terms().getFirst());
    for (int i = 0; i < chain.signs().size(); i++) {
      Token sign = chain.signs().get(i);
      Poly operand = size(chain.terms().get(i + 1));
      if (sign.is("*") && result.terms().size() * operand.terms().size() > Limits.MAX_SIZE_WEIGHT) {
        throw sign.place()
            .error("a product of sizes is past the limit of " + Limits.MAX_SIZE_WEIGHT + " terms");
      }
      result =
          Limits.checkSize(
              bySign(sign, result::plus, result::minus, result::times, result::floorDiv, operand));
    }
    return result;
  }
}
