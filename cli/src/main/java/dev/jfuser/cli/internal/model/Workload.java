package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import com.sun.management.OperatingSystemMXBean;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.Explanation;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;

/**
 * A model, with what the user fixed of its arguments.
 *
 * @param given the inputs that came from files, by name
 * @param fixedSizes the sizes that those files or {@code --dim} decide
 */
public record Workload(
    LoadedFusion model, Map<String, Tensor> given, Map<String, Long> fixedSizes) {
  /** Returns every size: the fixed ones, and the others as {@code free} says. */
  public Map<String, Long> sizes(ToLongFunction<String> free) {
    Map<String, Long> sizes = new LinkedHashMap<>();
    model
        .sizeNames()
        .forEach(
            name ->
                sizes.put(
                    name,
                    fixedSizes.containsKey(name)
                        ? fixedSizes.get(name)
                        : model.withinRange(name, free.applyAsLong(name))));
    return sizes;
  }

  /** Returns every size, with values for the free ones at which the model runs. */
  public Map<String, Long> defaultSizes() {
    return SizeBinding.of(model.graph()).bind(DefaultSizes.of(this)).asMap();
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
