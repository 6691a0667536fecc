package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Value;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The two losses of classification. */
final class Losses {
  private Losses() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "NegativeLogLikelihoodLoss" ->
          Operator.of(12, c -> loss(c, Values.widen(c.input(0, OperandTypes.FLOAT))));
      case "SoftmaxCrossEntropyLoss" -> Operator.withOutputs(12, Losses::crossEntropy);
      default -> null;
    };
  }

  private static List<Value> crossEntropy(NodeCall call) {
    Value scores = call.input(0, OperandTypes.FLOAT);
    Value logs = Values.widen(scores).logSoftmax(1);
    return List.of(loss(call, logs), logs.cast(scores.type()));
  }

  /** The classes lie along axis 1 of the log probabilities. */
  private static Value loss(NodeCall call, Value logs) {
    Value labels =
        Values.conform(
            call.input(1, OperandTypes.INTEGER), logs.select(1, 0).shape(), "the labels");
    Value counted =
        call.attribute("ignore_index", ModelFile.Int.class) instanceof ModelFile.Int(long ignored)
            ? labels.cast(DataType.I64).ne(ignored)
            : call.fusion().full(DataType.BOOL, 1, labels.shape());
    Value classes = counted.where(labels, 0);
    Value weights =
        call.optional(2) == null
            ? counted.cast(logs.type())
            : counted.where(
                call.input(2, OperandTypes.FLOAT).cast(logs.type()).gather(0, classes), 0);
    Value losses =
        counted.where(logs.takeAlongAxis(1, classes.unsqueeze(1)).squeeze(1).neg().mul(weights), 0);
    String reduction = call.text("reduction", "mean");
    Value result =
        switch (reduction) {
          case "none" -> losses;
          case "sum" -> losses.sum();
          case "mean" -> losses.sum().div(weights.sum());
          default -> throw new IllegalArgumentException("unknown reduction '" + reduction + "'");
        };
    return result.cast(call.input(0).type());
  }
}
