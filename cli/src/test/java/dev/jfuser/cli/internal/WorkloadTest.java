package dev.jfuser.cli.internal;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.cli.internal.model.LoadedFusion;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.Settings;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;

class WorkloadTest {
  private static Fusion inputsOnly() {
    return Fusion.define(
        f -> {
          f.input("rows", DataType.I64, 2);
          f.input("indices", DataType.I64, 500);
        });
  }

  @Test
  void randomNumbersAndHalvesInsideABodyCount() {
    Fusion fusion =
        Fusion.define(
            f -> {
              Value x = f.input("x", DataType.F32, 4);
              Supplier<List<Value>> arm =
                  () -> List.of(x.dropout(0.5).cast(DataType.F16).cast(DataType.F32));
              f.output("y", f.branch(x.sum().gt(0), arm, () -> List.of(x)).getFirst());
            });
    var model = new LoadedFusion(Path.of("m.fusion"), fusion);
    var plain = new LoadedFusion(Path.of("m.fusion"), inputsOnly());

    assertThat(model.isRandom()).isTrue();
    assertThat(model.tolerance(Settings.parse(""))).isEqualTo(3e-2);
    assertThat(plain.isRandom()).isFalse();
    assertThat(plain.tolerance(Settings.parse(""))).isEqualTo(1e-3);
  }

  @Test
  void aFreeSizeTakesTheValueThatItMustMatch() {
    Fusion fusion =
        Fusion.parse(
            """
            fusion 1
            input cached: f32[past]
            input fresh: f32[present]
            input mask: f32[total]
            require total == past + present
            output y = sum(cached) + sum(fresh) + sum(mask)
            """);
    var workload =
        new Workload(new LoadedFusion(Path.of("m.fusion"), fusion), Map.of(), Map.of("past", 100L));

    assertThat(workload.defaultSizes())
        .isEqualTo(Map.of("past", 100L, "present", 8L, "total", 108L));
  }

  private static Map<String, Long> decoderSizes(String maskLength, Map<String, Long> fixed) {
    Fusion decoder =
        Fusion.define(
            f -> {
              Value cache = f.input("cache", DataType.F32, "past");
              Value keys = cache.concat(0, f.input("tokens", DataType.F32, "seq"));
              Value mask = f.input("mask", DataType.F32, maskLength);
              f.output("y", keys.mul(mask.gather(0, f.iota(keys.size(0)))));
            });
    return new Workload(new LoadedFusion(Path.of("m.onnx"), decoder), Map.of(), fixed)
        .defaultSizes();
  }

  @Test
  void aMaskThatIsOnlyIndexedCoversThePastAndTheNewTokens() {
    assertThat(decoderSizes("total", Map.of("past", 100L)))
        .isEqualTo(Map.of("past", 100L, "seq", 8L, "total", 108L));
  }

  @Test
  void aSizeThatIsNamedByAFormulaFollowsIt() {
    assertThat(decoderSizes("past + 1", Map.of("past", 20L)))
        .isEqualTo(Map.of("past", 20L, "seq", 1L, "past + 1", 21L));
    assertThat(decoderSizes("past + 1", Map.of("past + 1", 20L)))
        .isEqualTo(Map.of("past", 19L, "seq", 1L, "past + 1", 20L));
    assertThat(decoderSizes("past+2*seq", Map.of())).containsEntry("past+2*seq", 24L);
  }

  @Test
  void randomIndicesFitATableWhoseSizeAnInputDecides() {
    Fusion fusion = inputsOnly();
    Internals.graph(fusion)
        .specializer(
            new Specializer() {
              @Override
              public List<String> decidingInputs() {
                return List.of("rows");
              }

              @Override
              public List<String> outputNames() {
                return List.of("y");
              }

              @Override
              public Graph specialize(List<Argument> arguments) {
                Fusion built = inputsOnly();
                built.output(
                    "y",
                    built
                        .iota(arguments.getFirst().elements().get(1).bits())
                        .gather(0, built.inputs().get("indices")));
                return Internals.graph(built);
              }
            });
    var workload =
        new Workload(
            new LoadedFusion(Path.of("m.onnx"), fusion),
            Map.of("rows", Tensor.of(new long[] {0, 5})),
            Map.of());
    assertThat(workload.inputs(Map.of(), 0)[1].toLongArray()).containsOnly(0, 1, 2, 3, 4);
  }
}
