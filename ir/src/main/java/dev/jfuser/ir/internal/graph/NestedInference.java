package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;

/** Verifies that a branch or a loop fits its bodies, and finds the shapes of its results. */
final class NestedInference {
  private final Op.Nested op;

  NestedInference(Op.Nested op) {
    this.op = op;
  }

  void check(List<Node> operands) {
    switch (op) {
      case Op.Branch branch -> checkBranch(branch, operands);
      case Op.Loop loop -> checkLoop(loop, operands);
    }
    check(Set.copyOf(op.defines()).size() == op.sizes().size(), "two sizes have one name");
    for (Op.ResultSize size : op.sizes()) {
      check(
          size.result() >= 0
              && size.result() < op.resultCount()
              && size.axis() >= 0
              && size.axis() < resultShape(size.result()).size()
              && size.name().equals(op.sizeName(size.result(), size.axis())),
          "size '" + size.name() + "' names no axis of its own in a result");
    }
  }

  List<Poly> resultShape(int index) {
    List<Poly> shape = new ArrayList<>(op.bodies().getFirst().outputs().get(index).shape());
    if (op instanceof Op.Loop loop && index >= loop.carried()) {
      shape.addFirst(loop.trips());
    }
    for (int axis = 0; axis < shape.size(); axis++) {
      String name = op.sizeName(index, axis);
      if (name != null) {
        shape.set(axis, Poly.symbol(name));
      }
    }
    return shape;
  }

  private void checkBranch(Op.Branch branch, List<Node> operands) {
    Limits.checkSize(branch.condition());
    List<Node> first = branch.ifTrue().outputs();
    List<Node> second = branch.ifFalse().outputs();
    check(
        first.size() == second.size(),
        "one side gives " + first.size() + " result(s), and the other " + second.size());
    for (Body body : branch.bodies()) {
      checkInputs(body.inputs(), operands, 0);
      check(
          Collections.disjoint(body.outerSizes(), branch.defines()),
          "a body uses the size of a result");
    }
    for (int i = 0; i < first.size(); i++) {
      checkAlike(first.get(i), second.get(i), i, "result " + i);
      checkKnownOutside(branch.ifTrue(), i, 0);
    }
  }

  private void checkLoop(Op.Loop loop, List<Node> operands) {
    Limits.checkSize(loop.trips());
    Body body = loop.body();
    List<Node> inputs = body.inputs();
    check(
        !inputs.isEmpty() && isScalar(inputs.getFirst(), DataType.I64),
        "the body's first input must be an i64 of rank 0");
    check(
        loop.carried() >= 0 && loop.carried() <= Math.min(operands.size(), loop.resultCount()),
        "each carried value needs an operand and an output");
    check(
        !loop.conditional() || isScalar(body.outputs().getLast(), DataType.BOOL),
        "the condition must be a bool of rank 0");
    checkInputs(inputs.subList(1, inputs.size()), operands, loop.carried());
    for (int i = 0; i < loop.carried(); i++) {
      Node input = inputs.get(i + 1);
      checkAlike(input, body.outputs().get(i), i, "carried value " + i);
      check(
          input.shape().equals(resultShape(i)),
          "the body must take carried value " + i + " with shape " + resultShape(i));
    }
    for (int i = loop.carried(); i < loop.resultCount(); i++) {
      check(
          !loop.conditional() || loop.sizeName(i, 0) != null,
          "the first axis of result " + i + " needs a name, since the loop may stop early");
      checkKnownOutside(body, i, 1);
    }
    for (Op.ResultSize size : loop.sizes()) {
      check(
          size.result() < loop.carried() || !body.outerSizes().contains(size.name()),
          "the body uses the size of a stacked result");
    }
  }

  private void checkInputs(List<Node> inputs, List<Node> operands, int carried) {
    check(
        inputs.size() == operands.size(),
        "a body takes " + inputs.size() + " operand(s), but there are " + operands.size());
    for (int i = 0; i < inputs.size(); i++) {
      checkAlike(operands.get(i), inputs.get(i), i < carried ? i : -1, "operand " + i);
    }
  }

  /** The two may differ only in the named axes of the result. */
  private void checkAlike(Node a, Node b, int result, String subject) {
    boolean alike = a.type() == b.type() && a.rank() == b.rank();
    for (int axis = 0; alike && axis < a.rank(); axis++) {
      alike = a.shape().get(axis).equals(b.shape().get(axis)) || op.sizeName(result, axis) != null;
    }
    if (!alike) {
      throw refusal(subject + " is both " + a.describe() + " and " + b.describe());
    }
  }

  private void checkKnownOutside(Body body, int result, int leadingAxes) {
    List<Poly> shape = body.outputs().get(result).shape();
    for (int axis = 0; axis < shape.size(); axis++) {
      Set<String> names = shape.get(axis).symbols();
      if (op.sizeName(result, axis + leadingAxes) == null
          && !(body.outerSizes().containsAll(names) && Collections.disjoint(names, op.defines()))) {
        throw refusal("size " + shape.get(axis) + " of result " + result + " needs a name");
      }
    }
  }

  private static boolean isScalar(Node node, DataType type) {
    return node.type() == type && node.rank() == 0;
  }

  private void check(boolean holds, String cause) {
    if (!holds) {
      throw refusal(cause);
    }
  }

  private IllegalArgumentException refusal(String cause) {
    return new IllegalArgumentException((op instanceof Op.Loop ? "loop: " : "branch: ") + cause);
  }
}
