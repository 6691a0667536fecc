package dev.jfuser.launch.internal;

import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Overlap;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.NativeMemory;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Which outputs of a call share memory with which inputs. Immutable. Arguments are numbered with
 * the inputs first.
 */
final class Aliasing {
  static final Aliasing NONE = new Aliasing(List.of());

  /**
   * An output and an earlier argument that may share bytes.
   *
   * @param exact whether they are the same elements in the same places
   */
  record Pair(int output, int other, boolean exact) {}

  /** In the order in which {@link #matches} meets them. */
  private final Pair[] pairs;

  private Aliasing(List<Pair> pairs) {
    this.pairs = pairs.toArray(new Pair[0]);
  }

  static Aliasing of(View[] arguments, int inputs) {
    List<Pair> pairs = List.of();
    for (int output = inputs; output < arguments.length; output++) {
      View a = arguments[output];
      for (int other = 0; other < output; other++) {
        View b = arguments[other];
        if (Overlap.between(a, b)) {
          pairs = pairs.isEmpty() ? new ArrayList<>() : pairs;
          pairs.add(
              new Pair(output, other, exact(a.address(), a.layout(), b.address(), b.layout())));
        }
      }
    }
    return pairs.isEmpty() ? NONE : new Aliasing(pairs);
  }

  private static boolean exact(long a, Layout first, long b, Layout second) {
    return a == b && first.matches(second);
  }

  List<Pair> pairs() {
    return List.of(pairs);
  }

  boolean isNone() {
    return pairs.length == 0;
  }

  /** Returns whether arguments overlap in just this way, given the address of their addresses. */
  boolean matches(long addresses, Layout[] layouts, int inputs) {
    int next = 0;
    for (int output = inputs; output < layouts.length; output++) {
      long a = NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, addresses + 8L * output);
      for (int other = 0; other < output; other++) {
        long b = NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, addresses + 8L * other);
        if (Overlap.between(a, layouts[output], b, layouts[other])) {
          if (next == pairs.length
              || pairs[next].output != output
              || pairs[next].other != other
              || pairs[next].exact != exact(a, layouts[output], b, layouts[other])) {
            return false;
          }
          next++;
        }
      }
    }
    return next == pairs.length;
  }

  boolean sameAs(Aliasing other) {
    return Arrays.equals(pairs, other.pairs);
  }
}
