package dev.jfuser.onnx.internal.operators;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.onnx.internal.format.ModelFile;
import dev.jfuser.onnx.internal.format.StoredTensor;
import dev.jfuser.onnx.internal.format.Weights;
import java.io.IOException;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The tensors that a model stores, in memory. All the graphs of the model share them. Immutable.
 */
public final class Constants {
  private final Map<String, StoredTensor> initializers = new HashMap<>();

  /** Keyed by where the elements are, since each call of a function repeats its tensors. */
  private final IdentityHashMap<StoredTensor.Contents, Tensor> tensors = new IdentityHashMap<>();

  /** Reads the initializers and the attributes of the blocks. */
  public Constants(List<ModelFile.Block> blocks, Weights weights) throws IOException {
    for (ModelFile.Block block : blocks) {
      for (StoredTensor stored : block.initializers()) {
        initializers.put(stored.name(), stored);
        read(stored, weights);
      }
      for (ModelFile.Step node : block.nodes()) {
        for (ModelFile.Attribute attribute : node.attributes().values()) {
          if (attribute instanceof ModelFile.Data(StoredTensor stored)) {
            read(stored, weights);
          }
        }
      }
    }
  }

  private void read(StoredTensor stored, Weights weights) throws IOException {
    if (!tensors.containsKey(stored.contents())) {
      tensors.put(stored.contents(), weights.read(stored));
    }
  }

  @Nullable StoredTensor initializer(String name) {
    return initializers.get(name);
  }

  Tensor tensor(StoredTensor stored) {
    return requireNonNull(tensors.get(stored.contents()));
  }
}
