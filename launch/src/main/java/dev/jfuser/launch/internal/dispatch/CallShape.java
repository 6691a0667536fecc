package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.launch.internal.bind.Aliasing;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The strides and overlaps of a routine's arguments. Immutable. */
final class CallShape {
  /** That of every body, and of most calls. */
  static final CallShape PLAIN = new CallShape(new long[0][], Aliasing.NONE);

  private final long[] @Nullable [] strides;
  private final Aliasing aliasing;

  private CallShape(long[] @Nullable [] strides, Aliasing aliasing) {
    this.strides = strides;
    this.aliasing = aliasing;
  }

  /** Takes the layouts of the first arguments; any others are dense. */
  static CallShape of(Layout[] layouts, Aliasing aliasing) {
    long[] @Nullable [] strides = PLAIN.strides;
    for (int i = 0; i < layouts.length; i++) {
      if (!layouts[i].isDense()) {
        strides = strides.length > 0 ? strides : new long[layouts.length][];
        strides[i] = layouts[i].strides();
      }
    }
    // The step that fills a cache finds its output dense, and should not need kernels of its own.
    for (Aliasing.Pair pair : aliasing.pairs()) {
      Layout input = layouts[pair.other()];
      Layout output = layouts[pair.output()];
      if (pair.kind() == Aliasing.Kind.PREFIX && output.isDense() && !input.isDense()) {
        List<Stride> pattern = Stride.pattern(input.shape(), input.strides());
        long[] marked = Arrays.copyOf(output.strides(), output.rank() + 1);
        for (int axis = 0; axis < pattern.size(); axis++) {
          marked[output.rank()] |= pattern.get(axis) == Stride.FREE ? 1L << axis : 0;
        }
        strides[pair.output()] = marked;
      }
    }
    return strides.length == 0 && aliasing.isNone() ? PLAIN : new CallShape(strides, aliasing);
  }

  boolean isStrided() {
    return strides.length > 0;
  }

  /** Returns an argument's strides, or null if it is dense or there is no such argument. */
  long @Nullable [] strides(int argument) {
    return argument >= 0 && argument < strides.length ? strides[argument] : null;
  }

  Aliasing aliasing() {
    return aliasing;
  }

  @SuppressWarnings("ReferenceEquality")
  boolean sameAs(CallShape other) {
    return this == other
        || (Arrays.deepEquals(strides, other.strides) && aliasing.sameAs(other.aliasing));
  }
}
