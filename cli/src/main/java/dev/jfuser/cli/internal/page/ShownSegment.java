package dev.jfuser.cli.internal.page;

import dev.jfuser.launch.Explanation;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * A segment as the page shows it, standing for those that are folded into it.
 *
 * @param number the position of its first launch among all
 */
record ShownSegment(int number, List<Explanation.Kernel> launches) {
  private static final Pattern OPERATION = Pattern.compile("] = (\\w+)");
  private static final Set<String> PLUMBING = Set.of("reshape", "expand", "size", "iota");

  Explanation.Kernel first() {
    return launches.getFirst();
  }

  /** Returns the model's name for its main operation, or else the name of its schedule. */
  String title() {
    return first().labels().isEmpty() ? first().schedule() : first().labels().getFirst();
  }

  /** Returns its operations, the products first, each once and with its count. */
  String operations() {
    return first().primitives().stream()
        .map(ShownSegment::operation)
        .filter(name -> !PLUMBING.contains(name))
        .sorted(Comparator.comparing(name -> !name.equals("matmul")))
        .collect(Collectors.groupingBy(name -> name, LinkedHashMap::new, Collectors.counting()))
        .entrySet()
        .stream()
        .map(
            entry ->
                entry.getKey() + (entry.getValue() == 1 ? "" : "\u00a0\u00d7" + entry.getValue()))
        .reduce((a, b) -> a + ", " + b)
        .orElse("copy");
  }

  private static String operation(String statement) {
    Matcher name = OPERATION.matcher(statement);
    return name.find() ? name.group(1) : statement;
  }

  /** Returns the values that it reads from other kernels, by the reason that they are stored. */
  Map<String, List<String>> cuts() {
    return first().cuts().stream()
        .collect(
            Collectors.groupingBy(
                Explanation.Cut::reason,
                LinkedHashMap::new,
                Collectors.mapping(Explanation.Cut::value, Collectors.toList())));
  }
}
