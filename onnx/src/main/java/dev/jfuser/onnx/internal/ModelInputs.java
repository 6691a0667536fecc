package dev.jfuser.onnx.internal;

import dev.jfuser.ir.internal.graph.Limits;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.onnx.internal.format.ModelFile;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;

/** Makes the inputs of a fusion from a model's. */
final class ModelInputs {
  /** What exporters write for an axis that is free of every other. */
  private static final Set<String> ANONYMOUS = Set.of("", "?", "*", "-1", "None");

  private ModelInputs() {}

  /**
   * An axis with no name gets the input's and its own number, such as {@code pixels_0}. An input
   * with no rank has one such axis.
   *
   * @param shared whether axes to which the file gives one name have one size
   */
  static List<Op.Input> of(List<ModelFile.Port> ports, boolean shared) {
    Set<String> used = new HashSet<>();
    Set<String> taken = new HashSet<>();
    ports.forEach(port -> axes(port).forEach(axis -> taken.add(axis.name())));
    List<Op.Input> inputs = new ArrayList<>();
    for (ModelFile.Port port : ports) {
      List<Poly> shape = new ArrayList<>();
      for (ModelFile.Axis axis : axes(port)) {
        String name = axis.name();
        if (axis.size() < 0 && (ANONYMOUS.contains(name) || !(shared || used.add(name)))) {
          name = port.name() + "_" + shape.size();
          while (!taken.add(name)) {
            name += "_";
          }
        }
        shape.add(axis.size() < 0 ? Poly.symbol(name) : Poly.of(axis.size()));
      }
      inputs.add(new Op.Input(port.name(), port.type().dataType(), List.copyOf(shape)));
    }
    return List.copyOf(inputs);
  }

  private static List<ModelFile.Axis> axes(ModelFile.Port port) {
    if (!port.type().isSupported()) {
      throw new IllegalArgumentException("input '" + port.name() + "' must declare its type");
    }
    List<ModelFile.Axis> axes =
        Objects.requireNonNullElse(port.shape(), List.of(new ModelFile.Axis(-1, "")));
    Limits.checkRank(axes.size());
    return axes;
  }
}
