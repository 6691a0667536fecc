package dev.jfuser.jmh;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.bytedeco.pytorch.Dispatcher;
import org.bytedeco.pytorch.GenericList;
import org.bytedeco.pytorch.IValue;
import org.bytedeco.pytorch.IValueVector;
import org.bytedeco.pytorch.OperatorHandle;
import org.bytedeco.pytorch.Tensor;
import org.bytedeco.pytorch.TensorType;
import org.bytedeco.pytorch.TensorVector;
import org.bytedeco.pytorch.Type;
import org.bytedeco.pytorch.global.torch;

/**
 * The operator behind PyTorch's {@code Adam(fused=True)}. The C++ optimiser does not use it, so it
 * is called through the dispatcher.
 */
final class FusedAdam {
  private final OperatorHandle operator =
      Dispatcher.singleton().findSchemaOrThrow("aten::_fused_adam_", "");
  private final TensorVector parameters;
  private final double rate;
  private final List<Tensor> state = new ArrayList<>();
  private final Tensor steps = torch.zeros(1);
  private final IValue weights;
  private final IValue means;
  private final IValue squares;
  private final IValue counts;

  FusedAdam(Tensor[] parameters, double rate) {
    this.parameters = new TensorVector(parameters);
    this.rate = rate;
    weights = list(Stream.of(parameters).map(Tensor::detach));
    means = list(Stream.of(parameters).map(this::moment));
    squares = list(Stream.of(parameters).map(this::moment));
    counts = list(Stream.of(parameters).map(_ -> steps));
    state.add(steps);
  }

  private Tensor moment(Tensor parameter) {
    state.add(torch.zeros(parameter.shape()));
    return state.getLast();
  }

  private static IValue list(Stream<Tensor> tensors) {
    GenericList list = new GenericList(new Type.TypePtr(TensorType.get()));
    tensors.forEach(tensor -> list.push_back(new IValue(tensor)));
    return new IValue(list);
  }

  /** Forgets the moments and the count of steps. */
  void reset() {
    state.forEach(Tensor::zero_);
  }

  /** Finds the gradients of a loss, and takes a step. */
  void minimise(Tensor loss) {
    TensorVector gradients = torch.grad(new TensorVector(loss), parameters);
    steps.add_(torch.ones(1));
    IValue none = new IValue();
    IValue no = new IValue(false);
    operator.callBoxed(
        new IValueVector(
            weights,
            list(Stream.of(gradients.get()).map(Tensor::contiguous)),
            means,
            squares,
            list(Stream.of()),
            counts,
            new IValue(rate),
            new IValue(0.9),
            new IValue(0.999),
            new IValue(0.0),
            new IValue(1e-8),
            no,
            no,
            none,
            none));
  }
}
