package dev.jfuser.cli.internal;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import dev.jfuser.cli.internal.common.CompileProgress;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PackageAndCheckTest {
  private static final Path SOFTMAX = Invocation.MODELS.resolve("softmax.fusion");

  @TempDir Path folder;

  @Test
  void aPackageIsRunExplainedAndStressedWithNoCompile() {
    Path file = folder.resolve("soft max.jfp");
    JsonObject made =
        Invocation.of("package", SOFTMAX, "--output", file, "--dim", "batch=12..40", "--json")
            .json();
    assertThat(made.get("ranges").toString()).isEqualTo("{\"batch\":{\"min\":12,\"max\":40}}");

    JsonObject run = Invocation.of("run", file, "--json").json();
    assertThat(run.get("kernelsCompiled").getAsInt()).isZero();
    assertThat(run.get("outputs"))
        .isEqualTo(
            Invocation.of("run", SOFTMAX, "--dim", "batch=12", "--json").json().get("outputs"));
    assertThat(Invocation.of("explain", file).text()).contains("1 segment", "batch = 12");
    JsonObject stress =
        Invocation.of("stress", file, "--threads", 3, "--seconds", 0.2, "--json").json();
    assertThat(stress.get("kernelsCompiled").getAsInt()).isZero();
  }

  @Test
  void badPackagesAndRangesAreRefused() throws IOException {
    Path file = folder.resolve("a.jfp");
    Invocation.of("package", SOFTMAX, "--output", file, "--dim", "batch=9..2")
        .isRefusedWith("is empty");
    Invocation.of("package", SOFTMAX, "--output", file, "--dim", "batch=1-2")
        .isRefusedWith("MIN..MAX");
    Invocation.of("package", SOFTMAX, "--output", file, "--dim", "bach=1..2")
        .isRefusedWith("'batch'");
    Invocation.of("package", SOFTMAX, "--output", file, "--arch", "z80").isRefusedWith("z80");
    Invocation.of("package", SOFTMAX, "--output", file.resolve("b.jfp"))
        .isRefusedWith("does not exist");
    assertThat(folder).isEmptyDirectory();
    Invocation.of("run", Files.copy(SOFTMAX, file)).isRefusedWith("a.jfp", "not a jfuser package");
  }

  @Test
  void theBuiltInChecksReachEverySchedule() {
    JsonObject report = Invocation.of("check", "--json").json();
    Set<String> schedules = new TreeSet<>();
    for (var row : report.getAsJsonArray("checks")) {
      row.getAsJsonObject()
          .getAsJsonArray("schedules")
          .forEach(each -> schedules.add(each.getAsString()));
    }
    assertThat(schedules)
        .contains("pointwise", "tiled transpose", "row", "row in two stages", "column")
        .contains("column in two stages", "row and column", "scan", "scatter", "sort")
        .contains("matmul", "strips", "attention");
  }

  @Test
  void checkFailsOnADifference() throws IOException {
    // The sine of a huge multiple of a sum shows the order of its additions.
    Path model =
        Invocation.model(folder, "input x: f32[64, 4096]", "output y = sin(mul(sum(x, 1), 1e9))");
    Invocation check = Invocation.of("check", model);
    assertThat(check.status()).as(check.err()).isOne();
    assertThat(check.out()).contains("FAIL", "differs from the interpreter in 1 check");
  }

  @Test
  void progressShowsOnlyOnATerminalAndIsErased() throws InterruptedException {
    var terminal = new StringWriter();
    var log = new StringWriter();
    try (var runtime = FusionRuntime.from("cacheDir=none");
        var shown = new CompileProgress(new PrintWriter(terminal), true);
        var hidden = new CompileProgress(new PrintWriter(log), false)) {
      while (terminal.toString().isEmpty()) {
        Thread.sleep(50);
        shown.show(runtime.statistics());
        hidden.show(runtime.statistics());
      }
    }
    assertThat(terminal.toString()).matches("\rjfuser: planning, \\d+ s\r +\r");
    assertThat(log.toString()).isEmpty();
  }
}
