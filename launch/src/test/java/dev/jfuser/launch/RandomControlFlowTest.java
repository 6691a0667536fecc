package dev.jfuser.launch;

import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Motif;
import dev.jfuser.testkit.RandomGraphs;
import org.junit.jupiter.api.Test;

/** Random branches, loops and sizes from data. {@code jfuser.graphs} sets how many. */
class RandomControlFlowTest {
  @Test
  void agreeWithTheInterpreterOnEveryCall() {
    try (var runtime = FusionRuntime.from("cacheDir=none")) {
      for (int seed = 0; seed < Integer.getInteger("jfuser.graphs", 15); seed++) {
        try (Example example = RandomGraphs.generate(Motif.CONTROL_FLOW, seed, 4, 500);
            CompiledFusion compiled = runtime.compile(example.fusion())) {
          // The second call finds the plans and the memory that the first one left.
          for (int call = 0; call < 2; call++) {
            Agreement.check(
                example,
                (_, inputs, key, offset) ->
                    compiled.call(new RandomState(key, offset), inputs.toArray(Tensor[]::new)));
          }
        }
      }
    }
  }
}
