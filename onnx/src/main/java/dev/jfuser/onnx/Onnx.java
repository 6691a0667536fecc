package dev.jfuser.onnx;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.onnx.internal.ModelLoader;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Predicate;

/**
 * Imports an ONNX model as a {@link Fusion}.
 *
 * {@snippet :
 * try (Fusion model = Onnx.load(Path.of("model.onnx"));
 *     FusionRuntime runtime = FusionRuntime.create()) {
 *   Tensor hidden = runtime.compile(model).call(ids, mask, types).getFirst();
 * }
 * }
 *
 * <p>The fusion has the model's inputs and outputs, with their names and in their order. Dynamic
 * axes become named sizes, so one import serves every batch and length. The weights are held once,
 * outside the heap, for as long as the fusion or anything compiled from it is in use.
 *
 * <p>A model that is damaged, too large or unsupported is refused with an {@link
 * IllegalArgumentException}, which lists all its unsupported operators and types. Any number of
 * threads may load at once.
 */
public final class Onnx {
  private Onnx() {}

  /**
   * Imports a model from a file, which is not needed afterwards. External data must be inside the
   * file's folder, or beside the model in the Hugging Face cache. It is mapped into memory, and
   * must not change while the model is in use.
   *
   * @throws IOException if a file cannot be read
   */
  public static Fusion load(Path file) throws IOException {
    return ModelLoader.load(file).fusion();
  }

  /** Imports a model that has no external data. The array is not kept. */
  public static Fusion load(byte[] model) {
    try {
      return ModelLoader.load(model);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /**
   * Imports a model that has no external data, such as a resource in a jar. It reads the stream to
   * its end, and leaves it open.
   *
   * @throws IOException if the stream cannot be read
   */
  public static Fusion load(InputStream model) throws IOException {
    return ModelLoader.load(model);
  }

  /**
   * A model in which some weights are inputs. Closing it closes the fusion and the weights.
   *
   * @param fusion takes the model's own inputs, and then the weights, under their names in the file
   * @param weights their values in the file, in that order
   */
  public record Trainable(Fusion fusion, Map<String, Tensor> weights) implements AutoCloseable {
    /** Keeps a copy of the map, in its order. */
    public Trainable {
      weights = Collections.unmodifiableMap(new LinkedHashMap<>(weights));
    }

    @Override
    public void close() {
      fusion.close();
      weights.values().forEach(Tensor::close);
    }
  }

  /**
   * As {@link #load(Path)}, but makes inputs of the chosen float weights, so that they have
   * gradients. A weight is chosen if the test accepts its name or that of a node that reads it,
   * since exporters leave many weights with names such as {@code onnx::MatMul_204}.
   *
   * @throws IllegalArgumentException also if no weight is chosen
   * @throws IOException if a file cannot be read
   */
  public static Trainable loadTrainable(Path file, Predicate<String> chosen) throws IOException {
    Map<String, Tensor> weights = new LinkedHashMap<>();
    try {
      return new Trainable(ModelLoader.load(file, chosen, weights), weights);
    } catch (IOException | RuntimeException e) {
      weights.values().forEach(Tensor::close);
      throw e;
    }
  }
}
