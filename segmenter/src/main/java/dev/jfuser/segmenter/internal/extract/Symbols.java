package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The values that a launch supplies to one segment, named in the order in which they are met. */
final class Symbols {
  private final List<Poly> arguments = new ArrayList<>();
  private final Map<String, Poly> renamed = new HashMap<>();
  private final Map<Poly, Poly> sizes = new HashMap<>();
  private final Map<Node, Integer> numbers = new HashMap<>();

  /** Returns a size of the graph that was cut, in the segment's own names. */
  Poly rename(Poly size) {
    return size.isConstant()
        ? size
        : sizes.computeIfAbsent(size, _ -> size.substitute(this::renameAtom));
  }

  private @Nullable Poly renameAtom(Atom atom) {
    return atom instanceof Atom.Symbol symbol
        ? renamed.computeIfAbsent(symbol.name(), _ -> symbol(add(Poly.of(atom))))
        : null;
  }

  /** Returns the position of a number that a node would otherwise compile into the kernel. */
  int number(Node node, long value) {
    return numbers.computeIfAbsent(node, _ -> add(Poly.of(value)));
  }

  private int add(Poly argument) {
    arguments.add(argument);
    return arguments.size() - 1;
  }

  static Poly symbol(int position) {
    return Poly.symbol(name(position));
  }

  private static String name(int position) {
    return "s" + position;
  }

  List<String> names() {
    return IntStream.range(0, arguments.size()).mapToObj(Symbols::name).toList();
  }

  /** Returns the value of each, in the graph's own named sizes. */
  List<Poly> arguments() {
    return List.copyOf(arguments);
  }
}
