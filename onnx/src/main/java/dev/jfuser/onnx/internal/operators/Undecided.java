package dev.jfuser.onnx.internal.operators;

import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.Set;

/** A node's rank or axis is not known from what the import was told of the inputs. */
public final class Undecided extends IllegalArgumentException {
  private static final long serialVersionUID = 2;

  private final transient Set<String> wanted;
  private final transient Set<String> helpful;

  /** For a node that needs to know more of the sizes. */
  Undecided(String message) {
    this(message, Set.of(), Set.of());
  }

  /** For a node that needs the elements of the named value. */
  Undecided(String message, String value) {
    this(message, Set.of(value), Set.of());
  }

  private Undecided(String message, Set<String> wanted, Set<String> helpful) {
    super(message);
    this.wanted = wanted;
    this.helpful = helpful;
  }

  /** Returns the names of the values whose elements the node needs. */
  public Set<String> wanted() {
    return wanted;
  }

  /** Returns the names of the values from which earlier nodes read sizes that it may need. */
  public Set<String> helpful() {
    return helpful;
  }

  Undecided in(ModelFile.Step node) {
    return new Undecided(node.describe() + ": " + getMessage(), wanted, helpful);
  }

  Undecided after(Set<String> reads) {
    return new Undecided(String.valueOf(getMessage()), wanted, reads);
  }
}
