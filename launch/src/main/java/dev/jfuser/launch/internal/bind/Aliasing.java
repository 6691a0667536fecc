package dev.jfuser.launch.internal.bind;

import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;

import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Overlap;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.NativeMemory;
import java.util.ArrayList;
import java.util.List;

/**
 * Which outputs of a call share memory with which inputs. Immutable. Arguments are numbered with
 * the inputs first.
 */
public final class Aliasing {
  /** That of arguments that share no memory. */
  public static final Aliasing NONE = new Aliasing(List.of());

  /** How an output lies over an input. */
  public enum Kind {
    /** They are the same elements in the same places. */
    EXACT,
    /** The output is larger, and holds each element of the input at the same indices. */
    PREFIX,
    PARTIAL
  }

  /** An output and an input that may share bytes, both numbered among the arguments. */
  public record Pair(int output, int other, Kind kind) {}

  /** In the order in which {@link #matches} meets them. */
  private final Pair[] pairs;

  private final List<Pair> list;

  private Aliasing(List<Pair> pairs) {
    this.pairs = pairs.toArray(new Pair[0]);
    this.list = List.of(this.pairs);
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
              new Pair(output, other, kind(a.address(), a.layout(), b.address(), b.layout())));
        }
      }
    }
    return pairs.isEmpty() ? NONE : new Aliasing(pairs);
  }

  private static Kind kind(long a, Layout output, long b, Layout input) {
    if (a != b || output.type() != input.type() || output.rank() != input.rank()) {
      return Kind.PARTIAL;
    }
    for (int axis = 0; axis < input.rank(); axis++) {
      if (input.size(axis) > output.size(axis)
          || (input.size(axis) > 1 && input.stride(axis) != output.stride(axis))) {
        return Kind.PARTIAL;
      }
    }
    return input.elements() == output.elements() ? Kind.EXACT : Kind.PREFIX;
  }

  public List<Pair> pairs() {
    return list;
  }

  public boolean isNone() {
    return pairs.length == 0;
  }

  /** Returns whether arguments overlap in just this way, given the address of their addresses. */
  public boolean matches(long addresses, Layout[] layouts, int inputs) {
    int next = 0;
    for (int output = inputs; output < layouts.length; output++) {
      long a = NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, addresses + 8L * output);
      for (int other = 0; other < output; other++) {
        long b = NativeMemory.ALL.get(JAVA_LONG_UNALIGNED, addresses + 8L * other);
        if (Overlap.between(a, layouts[output], b, layouts[other])) {
          if (next == pairs.length
              || pairs[next].output != output
              || pairs[next].other != other
              || pairs[next].kind != kind(a, layouts[output], b, layouts[other])) {
            return false;
          }
          next++;
        }
      }
    }
    return next == pairs.length;
  }

  public boolean sameAs(Aliasing other) {
    boolean same = pairs.length == other.pairs.length;
    for (int i = 0; same && i < pairs.length; i++) {
      Pair theirs = other.pairs[i];
      same =
          pairs[i].output == theirs.output
              && pairs[i].other == theirs.other
              && pairs[i].kind == theirs.kind;
    }
    return same;
  }
}
