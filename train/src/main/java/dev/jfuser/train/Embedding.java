package dev.jfuser.train;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.graph.Labels;
import dev.jfuser.ir.internal.graph.Node;

/**
 * A layer that looks up a row of a table for each id, with the parameter name and shape of
 * PyTorch's. It is immutable, and lives as long as its {@link Parameters}.
 */
public final class Embedding {
  private final Parameters parameters;
  private final String weight;

  private Embedding(Parameters parameters, String weight) {
    this.parameters = parameters;
    this.weight = weight;
  }

  /** Adds an f32 layer. */
  public static Embedding create(Parameters parameters, String name, long rows, long width) {
    return create(parameters, name, rows, width, DataType.F32);
  }

  /** Adds the parameter {@code name.weight}, of shape {@code [rows, width]}, standard normal. */
  public static Embedding create(
      Parameters parameters, String name, long rows, long width, DataType type) {
    if (rows < 1 || width < 1) {
      throw new IllegalArgumentException(
          "layer '%s': sizes must be positive, got %d rows of %d".formatted(name, rows, width));
    }
    parameters.addNormal(name + ".weight", type, 1, rows, width);
    return new Embedding(parameters, name + ".weight");
  }

  /** Returns the ids' rows, along a new last axis. An id that is not a row's fails the call. */
  public Value apply(Value ids) {
    Fusion fusion = ids.fusion();
    Value table = parameters.in(fusion, weight);
    // The API's gather would count a negative id from the end, and hide a wrong padding id.
    Indexing indexing = new Indexing(Internals.graph(fusion));
    Node indices = indexing.indices(Internals.node(ids));
    return Internals.value(
        fusion, Labels.with(weight, () -> indexing.gather(Internals.node(table), 0, indices)));
  }
}
