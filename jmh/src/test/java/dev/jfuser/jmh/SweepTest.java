package dev.jfuser.jmh;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

class SweepTest {
  @Test
  void aPatternMayHaveSpaces() {
    assertThat(Sweep.matching(List.of("Pad", "reflect")))
        .map(SweepRows.Case::name)
        .containsExactly("Pad reflect [1,32,111,111]");
  }

  @Test
  void noPatternPicksEveryRow() {
    assertThat(Sweep.matching(List.of())).hasSameSizeAs(SweepRows.all());
  }
}
