package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import org.jspecify.annotations.Nullable;

/**
 * The iterations of a lanes loop that one copy of its body runs at once.
 *
 * @param first the i64 index of the first, which is always within the loop's extent
 * @param width how many lanes each vector has
 * @param parts how many vectors each varying value has
 * @param mask which lanes are within the extent, or null if all are
 */
record LaneGroup(LlvmValue first, int width, int parts, @Nullable LlvmValue mask) {
  /** Makes lanes that are all within the extent. */
  LaneGroup(LlvmValue first, int width, int parts) {
    this(first, width, parts, null);
  }

  /** Returns the single lane of code that is in no lanes loop. */
  static LaneGroup outside(LlvmBuilder code) {
    return new LaneGroup(code.constant(0), 1, 1);
  }

  /** Returns which of a vector's lanes are below an i64 count that is no more than its width. */
  static LlvmValue below(LlvmValue count, int width) {
    LlvmValue positions = count.code().sequence(Scalar.I32.times(width), lane -> lane);
    return positions.lt(count.to(Scalar.I32));
  }

  /** Returns each lane's number, counted through all the parts. */
  static LlvmValue positions(LlvmBuilder code, Scalar type, int width, int parts) {
    return LlvmValue.bundle(
        parts,
        part ->
            width == 1
                ? code.constant(type, part)
                : code.sequence(type.times(width), i -> part * width + i));
  }

  /** Returns a value with one element for each lane. */
  LlvmValue spread(LlvmValue value) {
    LlvmValue wide = value.splat(width);
    return LlvmValue.bundle(parts, wide::part);
  }

  /** Returns where a condition holds within the extent. */
  LlvmValue within(LlvmValue condition) {
    return mask == null ? condition : mask.and(condition);
  }
}
