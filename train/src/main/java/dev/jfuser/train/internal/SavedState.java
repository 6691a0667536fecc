package dev.jfuser.train.internal;

import dev.jfuser.ir.Tensor;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;

/** Puts what a file held back into live tensors. */
public final class SavedState {
  private SavedState() {}

  /** Copies every saved tensor to the target of its name, or none. It closes the saved tensors. */
  public static void restore(Path file, Map<String, Tensor> saved, Map<String, Tensor> targets) {
    try {
      for (Map.Entry<String, Tensor> target : targets.entrySet()) {
        Tensor found = saved.get(target.getKey());
        String where = file + ": tensor " + Header.quote(target.getKey());
        if (found == null) {
          throw new IllegalArgumentException(where + " is missing");
        }
        if (!describe(found).equals(describe(target.getValue()))) {
          throw new IllegalArgumentException(
              where + ": expected " + describe(target.getValue()) + ", got " + describe(found));
        }
      }
      for (String name : saved.keySet()) {
        if (!targets.containsKey(name)) {
          throw new IllegalArgumentException(
              file + ": tensor " + Header.quote(name) + " is not in this model");
        }
      }
      targets.forEach((name, target) -> target.copyFrom(Objects.requireNonNull(saved.get(name))));
    } finally {
      saved.values().forEach(Tensor::close);
    }
  }

  /**
   * Copies every saved tensor to the target of its name, converting floats, or none. It closes the
   * saved tensors.
   */
  public static void restoreSome(
      Path file, Map<String, Tensor> saved, Map<String, Tensor> targets) {
    Map<String, Tensor> converted = new LinkedHashMap<>(saved);
    Map<String, Tensor> reached = new LinkedHashMap<>(targets);
    reached.keySet().retainAll(saved.keySet());
    reached.forEach(
        (name, target) -> {
          Tensor found = Objects.requireNonNull(saved.get(name));
          if (found.type().isFloat() && found.type() != target.type()) {
            converted.put(name, found.cast(target.type()));
            found.close();
          }
        });
    restore(file, converted, reached);
  }

  private static String describe(Tensor tensor) {
    return tensor.type() + Arrays.toString(tensor.shape());
  }
}
