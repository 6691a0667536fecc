package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A tensor that kernels read or write.
 *
 * @param id the position in its segmentation's slots
 * @param index the position among the graph's inputs or outputs, and otherwise -1
 * @param shape in the graph's own named sizes
 */
public record Slot(
    int id,
    Kind kind,
    int index,
    String name,
    DataType type,
    List<Poly> shape,
    @Nullable Tensor constant) {
  /** Where the memory comes from. */
  public enum Kind {
    INPUT,
    CONSTANT,
    /** Written by one action, or in windows by two, and perhaps read by later ones. */
    OUTPUT,
    INTERMEDIATE
  }
}
