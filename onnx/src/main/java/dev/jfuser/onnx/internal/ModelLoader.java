package dev.jfuser.onnx.internal;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.ModelImporter.Imported;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.ModelReader;
import dev.jfuser.onnx.internal.format.Source;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.format.Weights;
import dev.jfuser.onnx.internal.operators.Operators;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Reads and checks a model, hands it to the {@link Importer}, and words any refusal. */
public final class ModelLoader {
  private static final int LONGEST_MESSAGE = 16_384;

  static {
    HeadStart.begin();
  }

  private ModelLoader() {}

  public static Imported load(Path file) throws IOException {
    try (Source source = Source.of(file)) {
      return imported(read(source), source, file);
    } catch (IllegalArgumentException e) {
      throw refusal(file, e);
    }
  }

  public static Fusion load(byte[] model) throws IOException {
    try (Source source = Source.of(model)) {
      return imported(read(source), source, null).fusion();
    } catch (IllegalArgumentException e) {
      throw refusal(null, e);
    }
  }

  public static Fusion load(InputStream model) throws IOException {
    try (Source source = Source.of(model)) {
      return imported(read(source), source, null).fusion();
    } catch (IllegalArgumentException e) {
      throw refusal(null, e);
    }
  }

  /** Makes inputs of the chosen weights, and adds a copy of each to the map. */
  public static Fusion load(Path file, Predicate<String> chosen, Map<String, Tensor> values)
      throws IOException {
    try (Source source = Source.of(file)) {
      Dataflow dataflow = read(source);
      List<StoredTensor> tuned = dataflow.weights(chosen);
      if (tuned.isEmpty()) {
        throw new IllegalArgumentException(
            "no weight was chosen; the float weights are "
                + dataflow.weights(_ -> true).stream().map(StoredTensor::name).toList());
      }
      try (Weights weights = new Weights(source, file)) {
        for (StoredTensor weight : tuned) {
          values.put(weight.name(), weights.read(weight).copy());
        }
      }
      return imported(dataflow.withInputs(tuned), source, file).fusion();
    } catch (IllegalArgumentException e) {
      throw refusal(file, e);
    }
  }

  private static Dataflow read(Source source) throws IOException {
    ModelFile model = ModelReader.model(source);
    Dataflow dataflow = Dataflow.of(model);
    Support.check(dataflow);
    if (model.opset() > Operators.LATEST_OPSET) {
      String warning =
          "the model uses ONNX opset %s; its operators are read as in opset %s, the latest that jfuser knows"
              .formatted(model.opset(), Operators.LATEST_OPSET);
      System.getLogger(Importer.class.getName()).log(System.Logger.Level.WARNING, warning);
    }
    return dataflow;
  }

  /** The path leads to external data, and is null if the model is not a file. */
  private static Imported imported(Dataflow dataflow, Source source, @Nullable Path file)
      throws IOException {
    try (Weights weights = new Weights(source, file)) {
      Fusion fusion = Internals.fusion(Importer.graph(dataflow, weights));
      return new Imported(fusion, !weights.hasReadExternalData());
    }
  }

  /** A message quotes names from the file, which must not steer a terminal or flood a log. */
  private static IllegalArgumentException refusal(
      @Nullable Path file, IllegalArgumentException cause) {
    String message = (file == null ? "ONNX model" : file) + ": " + cause.getMessage();
    if (message.length() > LONGEST_MESSAGE) {
      message = message.substring(0, LONGEST_MESSAGE) + "...";
    }
    IllegalArgumentException refusal =
        new IllegalArgumentException(message.replaceAll("\\p{Cc}", "?"));
    refusal.setStackTrace(cause.getStackTrace());
    return refusal;
  }
}
