package dev.jfuser.cli.internal.stress;

import dev.jfuser.cli.internal.common.Comparison;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.RandomState;
import java.util.List;
import java.util.stream.IntStream;

/**
 * One call, and the bits that it must give every time.
 *
 * @param expected what an undisturbed runtime gave, having been checked against the interpreter
 */
record Case(String description, Tensor[] inputs, RandomState random, List<Tensor> expected) {
  /** Returns whether the first outputs are right. */
  boolean isMetBy(List<Tensor> outputs) {
    return outputs.size() >= expected.size()
        && IntStream.range(0, expected.size())
            .allMatch(i -> Comparison.identical(expected.get(i), outputs.get(i)));
  }
}
