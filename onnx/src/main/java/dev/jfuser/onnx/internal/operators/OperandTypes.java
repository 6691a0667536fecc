package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;

/** The types that an operand may have. */
enum OperandTypes {
  ANY("of any type"),
  NUMBER("a number"),
  FLOAT("a float"),
  INTEGER("an integer"),
  UNSIGNED("unsigned"),
  BOOL("bool");

  private final String phrase;

  OperandTypes(String phrase) {
    this.phrase = phrase;
  }

  boolean includes(DataType type) {
    return switch (this) {
      case ANY -> true;
      case NUMBER -> type != DataType.BOOL;
      case FLOAT -> type.isFloat();
      case INTEGER -> type.isInteger();
      case UNSIGNED -> type == DataType.U8;
      case BOOL -> type == DataType.BOOL;
    };
  }

  @Override
  public String toString() {
    return phrase;
  }
}
