package dev.jfuser.onnx.internal.format;

import java.util.List;
import java.util.Map;

/** A tensor as a file describes it. {@link Weights} reads its elements. */
public record StoredTensor(String name, ElementType type, List<Long> shape, Contents contents) {
  /** Returns this tensor under another name. */
  public StoredTensor named(String other) {
    return other.equals(name) ? this : new StoredTensor(other, type, shape, contents);
  }

  /** Where the elements are. */
  public sealed interface Contents {}

  /** Little-endian bytes inside the model. */
  record Raw(Wire.Span bytes) implements Contents {}

  /** One of the repeated fields of the tensor's own message. */
  record Fields(Wire.Span message) implements Contents {}

  /** Little-endian bytes in another file, as the entries describe. */
  record External(Map<String, String> entries) implements Contents {}

  /** The elements that are not zero, and their positions. */
  record Sparse(StoredTensor values, StoredTensor indices) implements Contents {}
}
