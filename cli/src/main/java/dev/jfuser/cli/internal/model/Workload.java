package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import com.sun.management.OperatingSystemMXBean;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * A model, with what the user fixed of its arguments.
 *
 * @param given the inputs that came from files, by name
 * @param fixedSizes the sizes that those files or {@code --dim} decide
 */
public record Workload(
    LoadedFusion model, Map<String, Tensor> given, Map<String, Long> fixedSizes) {
  private static final long DEFAULT_SIZE = 8;
  private static final long LARGEST_DEFAULT_SIZE = 4096;

  /** Returns every size: the fixed ones, and the others as {@code free} says. */
  public Map<String, Long> sizes(ToLongFunction<String> free) {
    Map<String, Long> sizes = new LinkedHashMap<>();
    model
        .sizeNames()
        .forEach(
            name ->
                sizes.put(
                    name,
                    fixedSizes.containsKey(name) ? fixedSizes.get(name) : free.applyAsLong(name)));
    return sizes;
  }

  /**
   * Returns every size. The free ones are 8 unless they must match something else, or else the
   * first other value that the model accepts for them all.
   */
  public Map<String, Long> defaultSizes() {
    Stream<Map<String, Long>> uniform =
        Stream.of(
                fixedSizes.values().stream().mapToLong(size -> size),
                LongStream.rangeClosed(DEFAULT_SIZE + 1, isFixed() ? 0 : LARGEST_DEFAULT_SIZE),
                LongStream.range(1, DEFAULT_SIZE))
            .flatMapToLong(candidates -> candidates)
            .mapToObj(size -> sizes(_ -> size));
    Map<String, Long> sizes =
        Stream.concat(Stream.of(matched()), uniform)
            .filter(model::accepts)
            .findFirst()
            .orElse(sizes(_ -> DEFAULT_SIZE));
    return SizeBinding.of(model.graph()).bind(sizes).asMap();
  }

  /** Gives a free size the value of what it must equal, as a mask's length is past plus present. */
  private Map<String, Long> matched() {
    Map<String, Long> sizes = sizes(_ -> DEFAULT_SIZE);
    Set<String> settled = new HashSet<>(fixedSizes.keySet());
    ToLongFunction<String> values = name -> sizes.getOrDefault(name, 0L);
    for (Requirement requirement : model.graph().requirements()) {
      for (Poly side : List.of(requirement.left(), requirement.right())) {
        Poly other = side.equals(requirement.left()) ? requirement.right() : requirement.left();
        if (!requirement.holds(values)
            && side.asAtom() instanceof Atom.Symbol(String name)
            && settled.add(name)) {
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
      return DEFAULT_SIZE;
    }
  }

  /** Returns {@link #defaultSizes()}, and tells of those that the user did not choose. */
  public Map<String, Long> defaultSizes(Consumer<String> notice) {
    Map<String, Long> sizes = defaultSizes();
    Map<String, Long> chosen = new LinkedHashMap<>(sizes);
    chosen.keySet().removeAll(fixedSizes.keySet());
    if (!chosen.isEmpty()) {
      notice.accept("jfuser: using " + Text.sizes(chosen) + "; --dim NAME=N chooses another size");
    }
    return sizes;
  }

  /** Returns whether no size is left free. */
  public boolean isFixed() {
    return fixedSizes.size() == model.sizeNames().size();
  }

  /** Returns the bytes of all inputs at these sizes. */
  public double inputBytes(Map<String, Long> sizes) {
    return model.inputs().stream()
        .mapToDouble(
            input ->
                Arrays.stream(LoadedFusion.shape(input, sizes))
                    .asDoubleStream()
                    .reduce(input.type().bytes(), (a, b) -> a * b))
        .sum();
  }

  /** Returns all inputs in order: the given ones, and seeded random ones that the model accepts. */
  public Tensor[] inputs(Map<String, Long> sizes, long seed) {
    long memory =
        ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
    if (inputBytes(sizes) > memory) {
      throw new IllegalArgumentException(
          "the inputs of "
              + model.file()
              + (sizes.isEmpty() ? "" : " at " + Text.sizes(sizes))
              + " need more than this machine's "
              + Text.bytes(memory)
              + " of memory");
    }
    Specializer specializer = model.graph().specializer();
    if (specializer == null) {
      return RandomInputs.complete(model.graph(), given, sizes, seed);
    }
    // Only the specialised graph shows which inputs are indices.
    Map<String, Tensor> standIns = new HashMap<>(given);
    for (Op.Input input : model.inputs()) {
      standIns.computeIfAbsent(
          input.name(),
          _ -> Tensor.scalar(input.type(), 0).expand(LoadedFusion.shape(input, sizes)));
    }
    try (Graph graph =
        specializer.specialize(specializer.key(name -> requireNonNull(standIns.get(name))))) {
      return RandomInputs.complete(graph, given, sizes, seed);
    }
  }

  /** Compiles the model and describes its kernels, without running them. */
  public Explanation explain(CompiledFusion compiled, Map<String, Long> sizes) {
    return model.graph().specializer() == null
        ? compiled.explain(sizes)
        : compiled.explain(inputs(sizes, 0));
  }
}
