package dev.jfuser.examples.service;

import static dev.jfuser.examples.embedding.MiniLm.DIMENSIONS;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import dev.jfuser.examples.embedding.MiniLm;
import java.io.IOException;
import java.io.InputStream;
import java.nio.FloatBuffer;
import java.nio.LongBuffer;
import java.util.Map;
import java.util.function.Function;

/**
 * MiniLM on ONNX Runtime, with all its graph optimisations and so many threads for a call. It gets
 * no more padding than a batch's longest sentence needs. Pooling is done in Java.
 */
final class OrtEncoder implements Function<Batch, float[]>, AutoCloseable {
  private final OrtEnvironment environment;
  private final OrtSession session;

  OrtEncoder(MiniLm which, int threads) throws IOException, OrtException {
    // Only the environment can stop the report that it sends as it starts.
    if (!"1".equals(System.getenv("ORT_DISABLE_TELEMETRY"))) {
      throw new IllegalStateException(
          "set ORT_DISABLE_TELEMETRY=1, or ONNX Runtime reports its use");
    }
    environment = OrtEnvironment.getEnvironment();
    try (InputStream model = which.model().openStream();
        OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
      options.setOptimizationLevel(OrtSession.SessionOptions.OptLevel.ALL_OPT);
      options.setIntraOpNumThreads(threads);
      session = environment.createSession(model.readAllBytes(), options);
    }
  }

  @Override
  public float[] apply(Batch padded) {
    int longest = padded.sentences().stream().mapToInt(ids -> ids.length).max().orElseThrow();
    Batch batch = new Batch(padded.sentences(), longest);
    try (OnnxTensor ids = tensor(batch, batch.ids());
        OnnxTensor mask = tensor(batch, batch.mask());
        OnnxTensor types = tensor(batch, new long[batch.rows() * longest]);
        OrtSession.Result result =
            session.run(
                Map.of("input_ids", ids, "attention_mask", mask, "token_type_ids", types))) {
      return pool(batch, ((OnnxTensor) result.get(0)).getFloatBuffer());
    } catch (OrtException e) {
      throw new IllegalStateException(e);
    }
  }

  @Override
  public void close() throws OrtException {
    session.close();
  }

  private OnnxTensor tensor(Batch batch, long[] values) throws OrtException {
    long[] shape = {batch.rows(), batch.length()};
    return OnnxTensor.createTensor(environment, LongBuffer.wrap(values), shape);
  }

  /** The sum of the tokens' vectors has the direction of their mean. */
  private static float[] pool(Batch batch, FloatBuffer hidden) {
    float[] embeddings = new float[batch.rows() * DIMENSIONS];
    float[] vector = new float[DIMENSIONS];
    for (int row = 0; row < batch.rows(); row++) {
      float[] sum = new float[DIMENSIONS];
      for (int token = 0; token < batch.sentences().get(row).length; token++) {
        hidden.get((row * batch.length() + token) * DIMENSIONS, vector);
        for (int i = 0; i < DIMENSIONS; i++) {
          sum[i] += vector[i];
        }
      }
      double squares = 0;
      for (float value : sum) {
        squares += value * value;
      }
      float scale = (float) (1 / Math.sqrt(squares));
      for (int i = 0; i < DIMENSIONS; i++) {
        embeddings[row * DIMENSIONS + i] = sum[i] * scale;
      }
    }
    return embeddings;
  }
}
