package dev.jfuser.emulator.conformance;

import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import dev.jfuser.testkit.Motif;
import dev.jfuser.testkit.RandomGraphs;
import dev.jfuser.testkit.Runner;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Random branches, loops and sizes from data, through the driver. */
class RandomControlFlowTest {
  @RegisterExtension final Rig rig = new Rig();

  @Test
  void agreeWithTheInterpreter() {
    Runner runner = Rig.runner(rig.open());
    for (int seed = 0;
        seed < Integer.getInteger("jfuser.cuda.graphs", Rig.FULL ? 200 : 5);
        seed++) {
      try (Example example = RandomGraphs.generate(Motif.CONTROL_FLOW, seed, 4, 500)) {
        Agreement.check(example, runner);
      }
    }
  }
}
