package dev.jfuser.cli.internal.page;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.launch.FusionRuntime;
import org.junit.jupiter.api.Test;

class ExplanationPageTest {
  /** A stem, and then five layers of two kernels each. */
  private static void layers(Fusion f) {
    Value x = f.input("x", F32, 8, 8).cumsum(0);
    for (int layer = 0; layer < 5; layer++) {
      Value from = x;
      Value weight = f.constant(Tensor.zeros(F32, 8, 8));
      x = Labels.with("<layer " + layer + ">", () -> from.matmul(weight)).softmax(0);
    }
    f.output("y", x);
  }

  @Test
  void repeatedLayersAreShownOnceUnderTheModelsNames() {
    try (FusionRuntime runtime = FusionRuntime.from("cacheDir=none");
        Fusion fusion = Fusion.define(ExplanationPageTest::layers);
        Tensor x = Tensor.zeros(F32, 8, 8)) {
      String page = ExplanationPage.of("layers", runtime.compile(fusion).profile(x));
      assertThat(page.split("<rect ", -1)).hasSize(1 + 3);
      assertThat(page)
          .contains(
              "11 segments",
              "Segments 1 to 10 are 5 repeats",
              "&lt;layer 0&gt;",
              "GFLOP/s",
              "out: y")
          .doesNotContain("&lt;layer 1&gt;", "<layer");
    }
  }
}
