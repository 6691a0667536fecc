package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Loop and Scan. */
final class Loops {
  /** A carried sequence came back from the body in a form that its first value cannot hold. */
  private static final class Outgrown extends RuntimeException {
    private static final long serialVersionUID = 1;
    private final int position;
    private final transient Sequence.Layout layout;

    Outgrown(int position, Sequence.Layout layout) {
      this.position = position;
      this.layout = layout;
    }
  }

  private Loops() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "If" ->
          Operator.withItems(
              1,
              _ -> {
                throw new IllegalStateException("Translation hands an If to Branches");
              });
      case "Loop" -> Operator.withItems(1, Loops::loop);
      case "Scan" -> Operator.withOutputs(8, call -> call.since(9) ? scan(call) : scanRows(call));
      default -> null;
    };
  }

  private static List<Item> loop(NodeCall call) {
    ModelFile.Block body = call.block("body");
    int carried = body.inputs().size() - 2;
    if (carried < 0 || body.outputs().size() <= carried) {
      throw new IllegalArgumentException(
          "its body needs the iteration number, and the condition and each carried value both in"
              + " and out");
    }
    Size trips = trips(call);
    List<Item> initial = new ArrayList<>();
    for (int i = 0; i < carried; i++) {
      Item item = call.item(2 + i);
      initial.add(
          item instanceof Sequence sequence && !sequence.isEmptyList() ? sequence.stacked() : item);
    }
    // Each retry gives a sequence a layout or a ragged axis more, so they end.
    while (true) {
      try {
        List<Value> results =
            call.scope()
                .loop(
                    trips,
                    flatten(initial),
                    (inner, index, state) ->
                        iteration(inner, body, index, restore(initial, state)));
        List<Item> items = restore(initial, results);
        items.addAll(Item.of(results.subList(flatten(initial).size(), results.size())));
        return items;
      } catch (Outgrown outgrown) {
        Sequence sequence = (Sequence) initial.get(outgrown.position);
        initial.set(outgrown.position, outgrown.layout.hold(sequence, call.fusion()));
      }
    }
  }

  private static Size trips(NodeCall call) {
    Value limit =
        call.optional(0) == null
            ? call.fusion().constant(DataType.I64, Long.MAX_VALUE)
            : call.input(0, OperandTypes.INTEGER).reshape();
    Size known = call.scope().known(limit);
    Value starts = call.optional(1) == null ? null : call.input(1, OperandTypes.BOOL).reshape();
    if (starts != null && !Size.of(1).equals(call.scope().known(starts))) {
      return call.scope().size(starts.where(limit.maximum(0), 0), "trips");
    }
    return known != null ? known.max(0) : call.scope().size(limit.maximum(0), "trips");
  }

  private static Namespace.Round iteration(
      Namespace scope, ModelFile.Block body, Value index, List<Item> state) {
    bindScalar(scope, body.inputs().get(0), index);
    bindScalar(scope, body.inputs().get(1), scope.fusion().constant(DataType.BOOL, 1));
    for (int i = 0; i < state.size(); i++) {
      scope.bind(body.inputs().get(2 + i).name(), state.get(i));
    }
    List<Value> results =
        scope.translation().run(scope, body.nodes(), end -> results(end, body, state));
    Value proceed = results.getFirst();
    int stacked = 1 + flatten(state).size();
    return new Namespace.Round(
        results.subList(1, stacked),
        results.subList(stacked, results.size()),
        Size.of(1).equals(scope.known(proceed)) ? null : proceed);
  }

  /** Some exporters declare the iteration number and the condition as vectors of one element. */
  private static void bindScalar(Namespace scope, ModelFile.Port port, Value scalar) {
    scope.bind(
        port.name(), port.shape() != null && port.shape().size() == 1 ? scalar.reshape(1) : scalar);
  }

  /** Returns the condition, the carried values and the stacked ones. */
  private static List<Value> results(Namespace scope, ModelFile.Block body, List<Item> state) {
    List<Item> next = new ArrayList<>();
    for (int i = 0; i < state.size(); i++) {
      Item item = scope.item(body.outputs().get(1 + i).name());
      if (item instanceof Sequence != state.get(i) instanceof Sequence) {
        throw new IllegalArgumentException(
            "carried value " + i + " is a sequence on one side of the body only");
      }
      next.add(
          item instanceof Sequence after ? carry(scope, i, (Sequence) state.get(i), after) : item);
    }
    List<Value> results = new ArrayList<>();
    results.add(scope.tensor(body.outputs().getFirst().name()).reshape());
    results.addAll(flatten(next));
    results.addAll(scope.tensors(body.outputs().subList(1 + state.size(), body.outputs().size())));
    return results;
  }

  private static Sequence carry(Namespace scope, int position, Sequence before, Sequence after) {
    if (before.isEmptyList()) {
      if (after.isEmptyList()) {
        return after;
      }
      throw new Outgrown(
          position, after.stacked().layout().raggedUnless(scope.translation()::isGlobal));
    }
    Sequence.Layout layout = before.stacked().layout();
    Sequence.Stacked held = layout.hold(after, scope.fusion());
    if (!held.ragged().equals(layout.ragged())) {
      throw new Outgrown(position, held.layout().raggedUnless(scope.translation()::isGlobal));
    }
    return held;
  }

  private static List<Value> flatten(List<Item> items) {
    List<Value> values = new ArrayList<>();
    for (Item item : items) {
      switch (item) {
        case Item.Single single -> values.add(single.value());
        case Sequence.Listed listed -> values.addAll(listed.elements());
        case Sequence.Stacked stacked -> values.addAll(List.of(stacked.stack(), stacked.shapes()));
      }
    }
    return values;
  }

  /** The inverse of {@link #flatten}, for items of the same forms as the given ones. */
  private static List<Item> restore(List<Item> forms, List<Value> values) {
    Iterator<Value> next = values.iterator();
    List<Item> items = new ArrayList<>();
    forms.forEach(form -> items.add(form.map(_ -> next.next())));
    return items;
  }

  private static List<Value> scan(NodeCall call) {
    ModelFile.Block body = call.block("body");
    int states = states(call, body);
    int scanned = body.inputs().size() - states;
    int stacked = body.outputs().size() - states;
    List<Long> inputAxes = perValue(call, "scan_input_axes", scanned);
    List<Long> outputAxes = perValue(call, "scan_output_axes", stacked);
    List<Long> outputDirections = perValue(call, "scan_output_directions", stacked);
    List<Value> inputs = new ArrayList<>();
    for (int i = 0; i < body.inputs().size(); i++) {
      Value x = call.input(i);
      inputs.add(
          i < states ? x : Values.moveAxis(x, Values.axis(inputAxes.get(i - states), x.rank()), 0));
    }
    List<Value> results =
        new ArrayList<>(
            scan(call.scope(), body, inputs, perValue(call, "scan_input_directions", scanned)));
    for (int i = 0; i < stacked; i++) {
      Value y = results.get(states + i);
      y = outputDirections.get(i) == 0 ? y : y.flip(0);
      results.set(states + i, Values.moveAxis(y, 0, Values.axis(outputAxes.get(i), y.rank())));
    }
    return results;
  }

  /** In opset 8 every value has a batch axis, and each row is scanned up to its own length. */
  private static List<Value> scanRows(NodeCall call) {
    ModelFile.Block body = call.block("body");
    int states = states(call, body);
    List<Long> directions = perValue(call, "directions", body.inputs().size() - states);
    Value lengths = call.optional(0);
    List<Value> inputs =
        IntStream.rangeClosed(1, body.inputs().size()).mapToObj(call::input).toList();
    Size longest = inputs.getLast().size(1);
    return call.scope()
        .loop(
            inputs.getLast().size(0),
            List.of(),
            (inner, row, _) -> {
              Size length =
                  lengths == null
                      ? longest
                      : inner.size(inner.capture(lengths).gather(0, row), "length");
              List<Value> rows = new ArrayList<>();
              for (Value input : inputs) {
                Value x = inner.capture(input).gather(0, row);
                rows.add(rows.size() < states ? x : x.narrow(0, 0, length));
              }
              List<Value> results = new ArrayList<>();
              for (Value y : scan(inner, body, rows, directions)) {
                results.add(results.size() < states ? y : y.pad(0, 0, longest.minus(length), 0));
              }
              return new Namespace.Round(List.of(), results, null);
            });
  }

  /** The inputs are the states, and then a value for each direction, scanned along axis 0. */
  private static List<Value> scan(
      Namespace scope, ModelFile.Block body, List<Value> inputs, List<Long> directions) {
    int states = inputs.size() - directions.size();
    Size length = inputs.getLast().size(0);
    for (Value x : inputs.subList(states, inputs.size())) {
      scope.require(x.size(0), Requirement.Kind.EQUAL, length, "the scanned axes differ");
    }
    return scope.loop(
        length,
        inputs.subList(0, states),
        (inner, index, state) -> {
          for (int i = 0; i < inputs.size(); i++) {
            Value x;
            if (i < states) {
              x = state.get(i);
            } else {
              Value position =
                  directions.get(i - states) == 0
                      ? index
                      : inner.fusion().valueOf(length.minus(1)).sub(index);
              x = inner.capture(inputs.get(i)).gather(0, position);
            }
            inner.bind(body.inputs().get(i).name(), x);
          }
          List<Value> results =
              scope.translation().run(inner, body.nodes(), end -> end.tensors(body.outputs()));
          return new Namespace.Round(
              results.subList(0, states), results.subList(states, results.size()), null);
        });
  }

  private static int states(NodeCall call, ModelFile.Block body) {
    long scanned = call.integer("num_scan_inputs");
    if (scanned < 1
        || scanned > body.inputs().size()
        || body.inputs().size() - scanned > body.outputs().size()) {
      throw new IllegalArgumentException("its body does not fit " + scanned + " scanned inputs");
    }
    return body.inputs().size() - (int) scanned;
  }

  private static List<Long> perValue(NodeCall call, String name, int count) {
    List<Long> given =
        Objects.requireNonNullElse(call.integers(name), Collections.nCopies(count, 0L));
    if (given.size() != count) {
      throw new IllegalArgumentException("'" + name + "' must have " + count + " elements");
    }
    return given;
  }
}
