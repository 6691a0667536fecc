package dev.jfuser.jmh;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.FusionStream;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.bytedeco.pytorch.global.torch;

/** What a call costs beside its kernel, and what batching saves. */
final class CallRows {
  static final String GROUP = "Calls";
  private static final int CLIENTS = 64;

  private CallRows() {}

  static List<Row> all() {
    Supplier<Map<String, Tensor>> inputs =
        () -> Map.of("a", Data.floats(1, 16), "b", Data.floats(2, 16));
    Supplier<Work> tiny = () -> new Jfuser(reluOfSum(), inputs.get().values());
    return List.of(
        Row.of(GROUP, "Cached relu(a + b) on 16 floats", tiny::get)
            .with(
                Row.ONNX_RUNTIME,
                () ->
                    OnnxRuntime.of(
                        inputs.get(),
                        Set.of(),
                        (s, in) -> s.node("Relu", s.node("Add", in.apply("a"), in.apply("b")))))
            .with(
                Row.LIBTORCH,
                () -> Libtorch.of(inputs.get(), in -> torch.relu_(in.get("a").add(in.get("b")))))
            .with(new Row.Entrant("from 2 threads", 2, 0, tiny::get))
            .beside("a loop that shares nothing", Control::new)
            .with(new Row.Entrant("that loop on 2 threads", 2, Double.NaN, Control::new))
            .beside("a new shape", NewShapes::new),
        new Row(
                GROUP,
                "A request to a 784-784-784-10 MLP, batched among 64 clients",
                Row.TOLERANCE,
                List.of())
            .with(new Row.Entrant(Row.JFUSER, CLIENTS, Row.TOLERANCE, () -> Client.of(true)))
            .with(new Row.Entrant("direct calls", CLIENTS, Row.TOLERANCE, () -> Client.of(false))));
  }

  private static Fusion reluOfSum() {
    return Fusion.define(
        f -> f.output("y", f.input("a", F32, "n").add(f.input("b", F32, "n")).relu()));
  }

  /**
   * Independent integer operations, about as many as a call has. What a second thread adds to this
   * is all that the machine has to give: a processor may be one hyperthread of a shared core.
   */
  private static final class Control implements Work {
    /** Only the middle is used, so that no cache line is shared with another thread's. */
    private final long[] words = new long[192];

    @Override
    public void run() {
      long sum = 0;
      long mixed = 0;
      long shifted = 0;
      for (int i = 64; i < 128; i++) {
        long word = words[i];
        sum += word ^ mixed;
        mixed ^= word + i;
        shifted += word >>> 3 | word << 2;
      }
      words[64] = sum + mixed + shifted;
    }

    @Override
    public Work forAnotherThread() {
      return new Control();
    }
  }

  /** Goes round far more shapes than the runtime keeps plans for, so every call makes a plan. */
  private static final class NewShapes implements Work {
    private static final int SHAPES = 1024;

    private final FusionRuntime runtime = FusionRuntime.from("cacheDir=none,maximumPlans=16");
    private final CompiledFusion compiled = runtime.compile(reluOfSum());
    private final Tensor[][] inputs = new Tensor[SHAPES][];
    private final Tensor[][] outputs = new Tensor[SHAPES][];
    private long calls;

    NewShapes() {
      Tensor source = Data.floats(1, SHAPES);
      Tensor target = Data.floats(2, SHAPES);
      for (int i = 0; i < SHAPES; i++) {
        inputs[i] = new Tensor[] {source.slice(0, 0, i + 1), source.slice(0, 0, i + 1)};
        outputs[i] = new Tensor[] {target.slice(0, 0, i + 1)};
      }
    }

    @Override
    public void run() {
      int shape = (int) (calls++ % SHAPES);
      compiled.callInto(inputs[shape], outputs[shape]);
    }

    @Override
    public void close() {
      assertThat(runtime.statistics().planMisses())
          .as("calls that made a plan")
          .isGreaterThan(calls * 95 / 100);
      runtime.close();
    }
  }

  /** One of many threads that each send a row, and wait for its answer. */
  private record Client(
      FusionRuntime runtime,
      CompiledFusion compiled,
      FusionStream stream,
      Tensor[] row,
      Tensor[] answer)
      implements Work {
    static Client of(boolean batching) {
      FusionRuntime runtime = Jfuser.runtime();
      CompiledFusion compiled =
          runtime.compile(
              Fusion.define(
                  f -> {
                    Value x = f.input("x", F32, "batch", 784);
                    for (int layer = 0; layer < 2; layer++) {
                      x =
                          x.linear(
                                  f.constant(Data.floats(layer, 784, 784)),
                                  f.constant(Data.floats(3, 784)))
                              .relu();
                    }
                    f.output(
                        "y",
                        x.linear(
                            f.constant(Data.floats(4, 10, 784)), f.constant(Data.floats(5, 10))));
                  }));
      return new Client(
              runtime,
              compiled,
              batching ? compiled.batchingStream("batch", CLIENTS) : null,
              null,
              null)
          .forAnotherThread();
    }

    @Override
    public Client forAnotherThread() {
      return new Client(
          runtime,
          compiled,
          stream,
          new Tensor[] {Data.floats(6, 1, 784)},
          new Tensor[] {Tensor.zeros(F32, 1, 10)});
    }

    @Override
    public void run() {
      if (stream == null) {
        compiled.callInto(row, answer);
      } else {
        stream.submitInto(row, answer).join();
      }
    }

    @Override
    public List<float[]> results() {
      run();
      return Data.elements(List.of(answer));
    }

    @Override
    public void close() {
      runtime.close();
    }
  }
}
