package dev.jfuser.ir;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.jfuser.ir.internal.Internals;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

class AtomicCopyTest {
  @Test
  void aCopyWaitsForAnotherThreadsOpAndKeepsNothingThatIsRolledBack() throws Exception {
    Fusion fusion = Fusion.create();
    Value x = fusion.input("x", F32, "n");
    FutureTask<Fusion> copy = new FutureTask<>(fusion::copy);
    Thread copier = new Thread(copy);
    assertThatIllegalArgumentException()
        .isThrownBy(
            () ->
                x.compose(
                    value -> {
                      value.narrow(0, 0, 5);
                      copier.start();
                      while (copier.getState() != Thread.State.BLOCKED && !copy.isDone()) {
                        Thread.onSpinWait();
                      }
                      return value.sum(7);
                    }));
    assertThat(Internals.graph(copy.get()).requirements()).isEmpty();
  }
}
