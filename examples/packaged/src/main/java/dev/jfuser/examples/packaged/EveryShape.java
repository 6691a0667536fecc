package dev.jfuser.examples.packaged;

import static dev.jfuser.ir.DataType.I64;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.FusionRuntime;
import java.io.IOException;
import java.nio.file.Path;

/** Calls a package of MiniLM at every shape in its ranges. */
public final class EveryShape {
  /** The token {@code hello}, which the mask leaves as each row's only one. */
  private static final long WORD = 7592;

  private EveryShape() {}

  /** Takes the package's path. */
  public static void main(String[] arguments) throws IOException {
    try (FusionPackage file = FusionPackage.open(Path.of(arguments[0]));
        FusionRuntime runtime = FusionRuntime.from("cacheDir=none");
        CompiledFusion model = runtime.load(file)) {
      FusionPackage.Range batches = file.ranges().get("batch_size");
      FusionPackage.Range lengths = file.ranges().get("sequence_length");
      float[] expected = lastRowsFirstToken(model, batches.min(), lengths.min());
      int shapes = 0;
      for (long batch = batches.min(); batch <= batches.max(); batch++) {
        for (long length = lengths.min(); length <= lengths.max(); length++, shapes++) {
          float[] vector = lastRowsFirstToken(model, batch, length);
          for (int i = 0; i < vector.length; i++) {
            if (!(Math.abs(vector[i] - expected[i]) < 1e-4)) {
              throw new IllegalStateException(
                  "padding to " + batch + "×" + length + " changed the result");
            }
          }
        }
      }
      System.out.println(
          shapes + " shapes agree, with " + runtime.statistics().kernelsCompiled() + " compiles");
    }
  }

  private static float[] lastRowsFirstToken(CompiledFusion model, long batch, long length) {
    try (Tensor ids = Tensor.empty(I64, batch, length).fill(WORD);
        Tensor mask = Tensor.zeros(I64, batch, length);
        Tensor types = Tensor.zeros(I64, batch, length)) {
      mask.slice(1, 0, 1).fill(1);
      try (Tensor hidden = model.call(ids, mask, types).getFirst()) {
        return hidden.slice(0, batch - 1, batch).slice(1, 0, 1).toFloatArray();
      }
    }
  }
}
