package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * RNN, GRU and LSTM. The inputs of all steps are multiplied by their weights in one product, and a
 * loop then does only the work that needs the step before.
 */
final class Recurrent {
  private enum Kind {
    RNN(1, List.of("Tanh")),
    GRU(3, List.of("Sigmoid", "Tanh")),
    LSTM(4, List.of("Sigmoid", "Tanh", "Tanh"));

    private final int gates;

    @SuppressWarnings("ImmutableEnumChecker") // List.of
    private final List<String> activations;

    Kind(int gates, List<String> activations) {
      this.gates = gates;
      this.activations = activations;
    }
  }

  private final NodeCall call;
  private final Kind kind;
  private final boolean quantized;
  private final boolean batchFirst;
  private final List<Boolean> reversed;

  /** The input as {@code [time, batch, features]}, in the type of the computation. */
  private final Value x;

  private final Size hidden;
  private final List<UnaryOperator<Value>> activations;

  private Recurrent(NodeCall call, Kind kind, boolean quantized) {
    this.call = call;
    this.quantized = quantized;
    this.kind = kind;
    batchFirst = call.since(14) && call.flag("layout", false);
    String direction = call.text("direction", "forward");
    reversed =
        switch (direction) {
          case "forward" -> List.of(false);
          case "reverse" -> List.of(true);
          case "bidirectional" -> List.of(false, true);
          default -> throw new IllegalArgumentException("unknown direction '" + direction + "'");
        };
    Value input = call.input(0, OperandTypes.FLOAT);
    if (input.rank() != 3) {
      throw new IllegalArgumentException("the input must have rank 3, but is " + input);
    }
    x = Values.widen(batchFirst ? input.transpose(0, 1) : input);
    hidden =
        call.attribute("hidden_size", ModelFile.Int.class) instanceof ModelFile.Int(long size)
            ? Size.of(size)
            : call.input(2).size(quantized ? 1 : -1);
    activations = GateActivations.of(call, kind.activations, reversed.size());
  }

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "RNN", "GRU", "LSTM" ->
          Operator.withOutputs(7, call -> new Recurrent(call, Kind.valueOf(name), false).outputs());
      case "com.microsoft.DynamicQuantizeLSTM" ->
          Operator.withOutputs(1, call -> new Recurrent(call, Kind.LSTM, true).outputs());
      default -> null;
    };
  }

  private List<Value> outputs() {
    List<List<Value>> directions = IntStream.range(0, reversed.size()).mapToObj(this::run).toList();
    List<Value> outputs = new ArrayList<>();
    for (int i = 0; i < directions.getFirst().size(); i++) {
      int output = i;
      Value joined =
          Reshaping.concat(
              directions.stream().map(results -> results.get(output).unsqueeze(-3)).toList(), -3);
      outputs.add(
          (batchFirst ? Values.moveAxis(joined, joined.rank() - 2, 0) : joined)
              .cast(call.input(0).type()));
    }
    return outputs;
  }

  /** Returns the hidden state of every step, and then the last of each kind of state. */
  private List<Value> run(int direction) {
    Size width = hidden.times(kind.gates);
    Value projected = matrix(1, direction, x.size(2), width).applyTo(x);
    Matrix recurrence = matrix(2, direction, hidden, width);
    Value bias = call.optional(3) == null ? null : parameter(3, direction, width.times(2));
    boolean resetsLate = kind == Kind.GRU && call.flag("linear_before_reset", false);
    Value lateBias = bias != null && resetsLate ? bias.narrow(0, width, width) : null;
    if (bias != null) {
      Value early = bias.narrow(0, 0, width);
      projected = projected.add(resetsLate ? early : early.add(bias.narrow(0, width, width)));
    }
    Value peepholes =
        kind == Kind.LSTM && call.optional(7) != null
            ? parameter(7, direction, hidden.times(3))
            : null;
    int count = kind.activations.size();
    Cell cell =
        new Cell(
            recurrence,
            lateBias,
            peepholes,
            activations.subList(direction * count, (direction + 1) * count));
    List<Value> initial =
        kind == Kind.LSTM
            ? List.of(state(5, direction), state(6, direction))
            : List.of(state(5, direction));
    Value lengths =
        call.optional(4) == null
            ? null
            : Values.conform(call.input(4, OperandTypes.INTEGER), List.of(x.size(1)), "the lengths")
                .unsqueeze(1);
    boolean coupled = kind == Kind.LSTM && call.flag("input_forget", false);
    Step step =
        (inputs, state, inner) ->
            switch (kind) {
              case RNN -> cell.in(inner).simple(inputs, state.getFirst());
              case GRU -> cell.in(inner).gated(inputs, state.getFirst(), resetsLate);
              case LSTM -> cell.in(inner).longShortTerm(inputs, state, coupled);
            };
    return iterate(projected, initial, lengths, reversed.get(direction), step);
  }

  /** Gives the next state. The operator brings a value into the graph of the step. */
  private interface Step {
    List<Value> next(Value inputs, List<Value> state, UnaryOperator<Value> inner);
  }

  /**
   * Past its length a row keeps its state and gives zeros, in either direction. A row of length 0
   * ends with a state of zeros, as in ONNX Runtime.
   */
  private List<Value> iterate(
      Value projected, List<Value> initial, @Nullable Value lengths, boolean backwards, Step step) {
    Size steps = x.size(0);
    if (steps.equals(Size.of(1)) && lengths == null) {
      List<Value> last = step.next(projected.squeeze(0), initial, value -> value);
      return Stream.concat(Stream.of(last.getFirst().unsqueeze(0)), last.stream()).toList();
    }
    List<Value> results =
        call.scope()
            .loop(
                steps,
                initial,
                (body, index, state) -> {
                  Value time = backwards ? body.fusion().valueOf(steps.minus(1)).sub(index) : index;
                  List<Value> next =
                      new ArrayList<>(
                          step.next(body.capture(projected).gather(0, time), state, body::capture));
                  Value output = next.getFirst();
                  if (lengths != null) {
                    Value active = time.lt(body.capture(lengths));
                    output = active.where(output, 0);
                    for (int i = 0; i < next.size(); i++) {
                      next.set(i, active.where(next.get(i), state.get(i)));
                    }
                  }
                  return new Namespace.Round(
                      next, call.wants(0) ? List.of(output) : List.of(), null);
                });
    Value all = call.wants(0) ? results.getLast() : results.getFirst().unsqueeze(0);
    List<Value> outputs = new ArrayList<>(List.of(backwards ? all.flip(0) : all));
    for (Value last : results.subList(0, initial.size())) {
      outputs.add(lengths == null ? last : lengths.gt(0).where(last, 0));
    }
    return outputs;
  }

  /** Returns one direction's weights. Quantised ones are stored the other way round. */
  private Matrix matrix(int index, int direction, Size rows, Size columns) {
    if (!quantized) {
      return new Matrix(parameter(index, direction, columns, rows).transpose(0, 1), null);
    }
    int scale = 6 + 2 * index;
    Value integers = QuantizedOperators.bytes(call, index, scale + 1);
    return new Matrix(
        part(integers, index, direction, rows, columns),
        Quantization.read(call, scale, scale + 1, each -> each.select(0, direction)));
  }

  private Value parameter(int index, int direction, Size... shape) {
    return part(call.inputLike(index, call.input(0)), index, direction, shape);
  }

  /** Returns one direction's part of an input. */
  private Value part(Value given, int index, int direction, Size... shape) {
    List<Size> whole = new ArrayList<>(List.of(shape));
    whole.addFirst(Size.of(reversed.size()));
    for (int axis = 0; axis < Math.min(given.rank(), whole.size()); axis++) {
      // A weight keeps its constant shape, against which a product checks a named size.
      if (given.size(axis).fixed().isPresent() && whole.get(axis).fixed().isEmpty()) {
        whole.set(axis, given.size(axis));
      }
    }
    return Values.widen(Values.conform(given, whole, "input " + index).select(0, direction));
  }

  private Value state(int index, int direction) {
    if (call.optional(index) == null) {
      return call.fusion().full(x.type(), 0, x.size(1), hidden);
    }
    Value given = call.inputLike(index, call.input(0));
    List<Size> shape = List.of(Size.of(reversed.size()), x.size(1), hidden);
    return Values.widen(
        Values.conform(batchFirst ? given.transpose(0, 1) : given, shape, "the initial state")
            .select(0, direction));
  }

  /** Weights, with their quantisation if they are integers. */
  private record Matrix(Value values, @Nullable Quantization map) {
    Matrix in(UnaryOperator<Value> inner) {
      return new Matrix(
          inner.apply(values),
          map == null
              ? null
              : new Quantization(
                  inner.apply(map.scale()), map.zero() == null ? null : inner.apply(map.zero())));
    }

    Value applyTo(Value rows) {
      return map == null
          ? rows.matmul(values)
          : QuantizedOperators.dynamicProduct(rows, values, map, null);
    }
  }

  /**
   * One direction's recurrent weights. Each method takes the inputs' share of the gates.
   *
   * @param recurrence {@code [hidden, gates * hidden]}
   * @param lateBias a GRU's recurrent bias, where the reset gate applies after it
   */
  private record Cell(
      Matrix recurrence,
      @Nullable Value lateBias,
      @Nullable Value peepholes,
      List<UnaryOperator<Value>> activations) {
    Cell in(UnaryOperator<Value> inner) {
      return new Cell(
          recurrence.in(inner),
          lateBias == null ? null : inner.apply(lateBias),
          peepholes == null ? null : inner.apply(peepholes),
          activations);
    }

    List<Value> simple(Value inputs, Value state) {
      return List.of(activations.getFirst().apply(inputs.add(recurrence.applyTo(state))));
    }

    /** The gates are update, reset and candidate. */
    List<Value> gated(Value inputs, Value state, boolean resetsLate) {
      Value weights = recurrence.values;
      Value recurrent =
          state.matmul(resetsLate ? weights : weights.narrow(1, 0, state.size(1).times(2)));
      recurrent = lateBias == null ? recurrent : recurrent.add(lateBias);
      Value update = activations.get(0).apply(gate(inputs, 0).add(gate(recurrent, 0)));
      Value reset = activations.get(0).apply(gate(inputs, 1).add(gate(recurrent, 1)));
      Value memory =
          resetsLate ? reset.mul(gate(recurrent, 2)) : reset.mul(state).matmul(gate(weights, 2));
      Value candidate = activations.get(1).apply(gate(inputs, 2).add(memory));
      return List.of(update.rsub(1).mul(candidate).add(update.mul(state)));
    }

    /** The gates are input, output, forget and candidate. */
    List<Value> longShortTerm(Value inputs, List<Value> state, boolean coupled) {
      Value gates = inputs.add(recurrence.applyTo(state.getFirst()));
      Value input = opening(gates, 0, state.getLast());
      Value forget = coupled ? input.rsub(1) : opening(gates, 2, state.getLast());
      Value memory =
          forget.mul(state.getLast()).add(input.mul(activations.get(1).apply(gate(gates, 3))));
      return List.of(opening(gates, 1, memory).mul(activations.get(2).apply(memory)), memory);
    }

    private Value opening(Value gates, int index, Value memory) {
      Value sum = gate(gates, index);
      return activations
          .getFirst()
          .apply(peepholes == null ? sum : sum.add(gate(peepholes, index).mul(memory)));
    }

    private Value gate(Value gates, int index) {
      Size hidden = recurrence.values.size(0);
      return gates.narrow(-1, hidden.times(index), hidden);
    }
  }
}
