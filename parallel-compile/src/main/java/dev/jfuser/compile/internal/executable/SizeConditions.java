package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/**
 * What a call's sizes must meet.
 *
 * @param shapes those of the graph's tensors that hold a name, each of which has a limit
 */
public record SizeConditions(List<Requirement> requirements, List<List<Poly>> shapes) {
  /** Returns the conditions that use no name but these. */
  public SizeConditions within(Set<String> names) {
    return filter(names, true);
  }

  /** Returns the conditions that use some other name than these. */
  public SizeConditions beyond(Set<String> names) {
    return filter(names, false);
  }

  private SizeConditions filter(Set<String> names, boolean within) {
    List<Requirement> keptRequirements = new ArrayList<>();
    for (Requirement requirement : requirements) {
      if (usesOnly(List.of(requirement.left(), requirement.right()), names) == within) {
        keptRequirements.add(requirement);
      }
    }
    List<List<Poly>> keptShapes = new ArrayList<>();
    for (List<Poly> shape : shapes) {
      if (usesOnly(shape, names) == within) {
        keptShapes.add(shape);
      }
    }
    return new SizeConditions(keptRequirements, keptShapes);
  }

  /** Returns whether the expressions use no name but these. */
  public static boolean usesOnly(List<Poly> sizes, Set<String> names) {
    for (Poly size : sizes) {
      if (!size.isConstant() && !names.containsAll(size.symbols())) {
        return false;
      }
    }
    return true;
  }
}
