package dev.jfuser.launch.compiler;

import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.testkit.Example;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

/**
 * Chains of products, row work and views that may or may not mix rows agree with the interpreter,
 * at heights that need several strips. The property {@code jfuser.strips} chooses a longer run.
 */
class RandomStripTest {
  private static final int[] WIDTHS = {1, 5, 16, 33};

  /** Draws one chain of values of shape {@code [batch, rows, width]}. */
  private static final class Chain {
    final SplittableRandom random;
    final List<Tensor> inputs = new ArrayList<>();
    final List<Value> values = new ArrayList<>();
    final int batch;
    final int rows;

    Chain(long seed) {
      random = new SplittableRandom(seed);
      batch = random.nextInt(1, 4);
      rows = List.of(1, 7, 70, 211).get(random.nextInt(4));
    }

    void define(Fusion f) {
      Object height = random.nextBoolean() ? "rows" : rows;
      inputs.add(tensor(batch, rows, 16));
      values.add(f.input("x", F32, batch, height, 16));
      values.add(product(values.getLast()));
      for (int i = random.nextInt(2, 8); i > 0; i--) {
        values.add(step(values.getLast()));
      }
      f.output("y", random.nextInt(4) == 0 ? values.getLast().transpose(0, 1) : values.getLast());
      if (random.nextInt(3) == 0) {
        f.output("side", earlier());
      }
    }

    Value step(Value x) {
      int width = width(x);
      return switch (random.nextInt(14)) {
        case 0, 1, 2 -> product(x.tanh());
        case 3 -> product(earlier()).sum(Axes.keep(-1)).add(x);
        case 4 -> x.softmax(random.nextInt(4) == 0 ? 1 : 2);
        case 5 -> x.sub(x.mean(Axes.keep(random.nextInt(1, 3))));
        case 6 -> x.flip(random.nextInt(3));
        case 7 -> x.concat(2, earlier());
        case 8 -> x.slice(2, width / 2, width).pad(2, 1, 0, 0);
        case 9 -> x.pad(1, 1, 0, 0).narrow(1, 0, x.size(1));
        case 10 -> x.transpose(1, 2).reshape(x.shape());
        case 11 -> x.cast(F16).cast(F32).dropout(0.25);
        case 12 -> x.mul(earlier().max(Axes.keep(2)));
        default -> random.nextBoolean() ? x.causalAttention(x, x) : x.attention(x, earlier(), null);
      };
    }

    Value product(Value x) {
      int columns = WIDTHS[random.nextInt(WIDTHS.length)];
      Tensor weights =
          random.nextInt(4) == 0 ? tensor(batch, width(x), columns) : tensor(width(x), columns);
      return x.matmul(x.fusion().constant(weights));
    }

    Value earlier() {
      return values.get(random.nextInt(values.size()));
    }

    static int width(Value x) {
      return (int) x.size(2).fixed().orElseThrow();
    }

    Tensor tensor(long... shape) {
      return StripTest.random(random, shape);
    }
  }

  @Test
  void chainsAgreeWithTheInterpreter() {
    int strips = 0;
    int count = Integer.getInteger("jfuser.strips", 8);
    try (FusionRuntime runtime = Harness.runtime(3, SegmentOptions.FUSED, false)) {
      for (int seed = 0; seed < count; seed++) {
        Chain chain = new Chain(seed);
        Fusion fusion = Fusion.define(chain::define);
        try (Example example = new Example("chain " + seed, fusion, chain.inputs, seed, 0);
            CompiledFusion compiled = runtime.compile(fusion)) {
          Harness.check(runtime, example, seed % 5 == 0);
          strips +=
              compiled.explain(chain.inputs.getFirst()).summary().contains(" stages on ") ? 1 : 0;
        }
      }
    }
    assertThat(strips).isGreaterThan(count / 4);
  }
}
