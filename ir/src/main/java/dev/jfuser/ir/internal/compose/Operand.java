package dev.jfuser.ir.internal.compose;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Node;
import java.math.BigInteger;

/** What an elementwise op takes: a node, or a Java number, which has no say in a type's width. */
public sealed interface Operand {
  /** A node of the graph. */
  record Of(Node node) implements Operand {}

  /** A number, held as i64 or f64. */
  record Plain(Literal value) implements Operand {}

  static Operand of(Node node) {
    return new Of(node);
  }

  static Operand of(Number number) {
    return new Plain(literal(number));
  }

  /** Returns a number as i64 if its class is an integer's, and otherwise as f64. */
  static Literal literal(Number number) {
    return switch (number) {
      case Long _, Integer _, Short _, Byte _ -> Literal.of(DataType.I64, number.longValue());
      case BigInteger big -> Literal.of(DataType.I64, big.longValueExact());
      default -> Literal.of(DataType.F64, number.doubleValue());
    };
  }
}
