package dev.jfuser.ir.internal.graph;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Gradients;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import java.util.List;
import org.junit.jupiter.api.Test;

class LabelsTest {
  @Test
  void aLabelSurvivesCopiesCallsAndGradientsAndShowsInErrors() {
    Fusion model =
        Fusion.define(
            f -> {
              Value x = f.input("x", F32, "n");
              Value index = f.input("i", I64);
              Value picked = Labels.with("pick", () -> x.narrow(0, 0, 2).gather(0, index));
              f.output("y", picked.exp());
            });
    Fusion caller =
        Fusion.define(
            f ->
                f.output(
                    "y",
                    f.call(model.copy(), f.input("x", F32, "m"), f.input("i", I64)).getFirst()));
    Fusion joint = Gradients.append(caller, "y", List.of("x"));
    assertThat(Internals.graph(joint).nodes())
        .filteredOn(node -> node.op() instanceof Op.Gather || node.op() instanceof Op.Pad)
        .map(Node::label)
        .containsExactly("pick", "pick");
    assertThat(Internals.node(requireNonNull(joint.outputs().get("y"))).label()).isNull();
    assertThatThrownBy(() -> Interpreter.run(caller, Tensor.zeros(F32, 1), Tensor.zeros(I64)))
        .hasMessageStartingWith("pick: slice of");
    assertThatThrownBy(() -> Interpreter.run(caller, Tensor.zeros(F32, 3), Tensor.scalar(I64, 2)))
        .hasMessageStartingWith("pick: index 2 is out of range");
  }
}
