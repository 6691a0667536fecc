package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** Chooses the sizes that the user left free, so that the model runs. */
final class DefaultSizes {
  private static final long USUAL = 8;
  private static final long LARGEST = 4096;

  /** How many choices that meet the requirements have their indices worked out. */
  private static final int ATTEMPTS = 64;

  private final Workload workload;
  private final LoadedFusion model;
  private final SizeFormulas formulas;
  private final List<String> free;

  private DefaultSizes(Workload workload) {
    this.workload = workload;
    model = workload.model();
    formulas = new SizeFormulas(model.sizeNames());
    free =
        model.sizeNames().stream()
            .filter(name -> !workload.fixedSizes().containsKey(name))
            .toList();
  }

  /**
   * Returns every size. The free ones are 8 unless they must match something else, or else the
   * first other choice that the model accepts.
   */
  static Map<String, Long> of(Workload workload) {
    DefaultSizes chooser = new DefaultSizes(workload);
    Map<String, Long> usual = chooser.derived(chooser.all(USUAL));
    return chooser.free.isEmpty() ? usual : chooser.choose(usual);
  }

  private Map<String, Long> choose(Map<String, Long> usual) {
    SizeIndices indices = new SizeIndices(model.graph());
    Map<String, Long> first =
        Stream.concat(Stream.of(matched(usual)), uniform())
            .filter(model::accepts)
            .findFirst()
            .orElse(usual);
    return Stream.of(
            formulas.isEmpty()
                ? Stream.<Map<String, Long>>empty()
                : Stream.concat(Stream.of(usual), withOne(usual)),
            Stream.of(first),
            withSum(usual),
            uniform())
        .flatMap(choices -> choices)
        .filter(model::accepts)
        .limit(ATTEMPTS)
        .filter(indices::fit)
        .findFirst()
        .orElse(first);
  }

  private Map<String, Long> all(long value) {
    return workload.sizes(_ -> value);
  }

  private Map<String, Long> derived(Map<String, Long> sizes) {
    Map<String, Long> derived = formulas.apply(sizes, workload.fixedSizes().keySet());
    return workload.sizes(name -> requireNonNull(derived.get(name)));
  }

  /** A mask of {@code past + 1} suits a step of one token. */
  private Stream<Map<String, Long>> withOne(Map<String, Long> usual) {
    return free.stream().map(name -> derived(with(usual, name, 1)));
  }

  /** A mask is as long as the past and the new tokens together, which only its indices may show. */
  private Stream<Map<String, Long>> withSum(Map<String, Long> usual) {
    Set<Long> values = new TreeSet<>(usual.values());
    return values.stream()
        .flatMap(a -> values.stream().map(b -> a + b))
        .distinct()
        .sorted()
        .flatMap(sum -> free.stream().map(name -> with(usual, name, sum)));
  }

  private Stream<Map<String, Long>> uniform() {
    return Stream.of(
            workload.fixedSizes().values().stream().mapToLong(size -> size),
            LongStream.rangeClosed(USUAL + 1, LARGEST),
            LongStream.range(1, USUAL))
        .flatMapToLong(values -> values)
        .mapToObj(this::all);
  }

  private Map<String, Long> with(Map<String, Long> sizes, String name, long value) {
    return workload.sizes(each -> each.equals(name) ? value : requireNonNull(sizes.get(each)));
  }

  /** Gives a free size the value of what a requirement says that it must equal. */
  private Map<String, Long> matched(Map<String, Long> usual) {
    Map<String, Long> sizes = new LinkedHashMap<>(usual);
    Set<String> open = new HashSet<>(free);
    ToLongFunction<String> values = name -> requireNonNull(sizes.get(name));
    for (Requirement requirement : model.graph().requirements()) {
      for (Poly side : List.of(requirement.left(), requirement.right())) {
        Poly other = side.equals(requirement.left()) ? requirement.right() : requirement.left();
        if (sizes.keySet().containsAll(requirement.names())
            && !requirement.holds(values)
            && side.asAtom() instanceof Atom.Symbol(String name)
            && open.remove(name)) {
          sizes.put(name, valueWithout(name, other, values));
        }
      }
    }
    return sizes;
  }

  /** Takes the name as 1, which drops it from a broadcast. */
  private static long valueWithout(String name, Poly size, ToLongFunction<String> values) {
    try {
      return Math.max(0, size.evaluate(each -> each.equals(name) ? 1 : values.applyAsLong(each)));
    } catch (ArithmeticException _) {
      return USUAL;
    }
  }
}
