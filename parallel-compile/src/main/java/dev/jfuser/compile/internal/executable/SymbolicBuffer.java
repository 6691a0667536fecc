package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A tensor that steps read or write, with its shape in the routine's named sizes.
 *
 * @param index the position among the routine's inputs or outputs, and otherwise -1
 * @param constant the weight itself, which an encoded executable only refers to
 */
public record SymbolicBuffer(
    Kind kind, int index, DataType type, List<Poly> shape, @Nullable Tensor constant) {
  /** Where the memory comes from. */
  public enum Kind {
    INPUT,
    CONSTANT,
    OUTPUT,
    INTERMEDIATE
  }
}
