package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import org.jspecify.annotations.Nullable;

/** Matrix products. */
final class ProductOperators {
  private ProductOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "MatMul" ->
          Operator.of(1, c -> c.input(0, OperandTypes.NUMBER).matmul(c.inputLike(1, c.input(0))));
      case "Gemm" -> Operator.of(7, ProductOperators::gemm);
      case "Einsum" ->
          Operator.of(12, c -> Einsum.of(c.text("equation", null), c.inputs(OperandTypes.NUMBER)));
      default -> null;
    };
  }

  static Value gemm(NodeCall call) {
    Value a = call.input(0, OperandTypes.NUMBER);
    Value b = call.inputLike(1, a);
    Value product =
        Values.widen(matrix(a, call.flag("transA", false)))
            .matmul(Values.widen(matrix(b, call.flag("transB", false))));
    Value result = scaled(product, call.real("alpha", 1));
    double beta = call.real("beta", 1);
    if (call.optional(2) != null && beta != 0) {
      result = result.add(scaled(Values.widen(call.inputLike(2, a)), beta).expand(result.shape()));
    }
    return result.cast(a.type());
  }

  static Value matrix(Value matrix, boolean transposed) {
    if (matrix.rank() != 2) {
      throw new IllegalArgumentException("it takes matrices, not " + matrix);
    }
    return transposed ? matrix.transpose(0, 1) : matrix;
  }

  static Value scaled(Value x, double factor) {
    return factor == 1 ? x : (x.type().isFloat() ? x : x.cast(DataType.F64)).mul(factor);
  }
}
