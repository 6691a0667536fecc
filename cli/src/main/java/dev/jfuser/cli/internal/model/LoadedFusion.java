package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cli.internal.common.Problems;
import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Specializer;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Settings;
import dev.jfuser.onnx.Onnx;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A fusion that was read from a file.
 *
 * @param packaged the file, if it is a package
 */
public record LoadedFusion(Path file, Fusion fusion, @Nullable FusionPackage packaged) {
  /** Makes one that is no package. */
  public LoadedFusion(Path file, Fusion fusion) {
    this(file, fusion, null);
  }

  /** Reads an ONNX model or a package if the name ends that way, and else the text form. */
  public static LoadedFusion load(Path file) throws IOException {
    Problems.requireFile(file);
    String name = file.toString().toLowerCase(Locale.ROOT);
    if (name.endsWith(".jfp")) {
      FusionPackage opened = FusionPackage.open(file);
      return new LoadedFusion(file, opened.fusion(), opened);
    }
    var model = new LoadedFusion(file, name.endsWith(".onnx") ? Onnx.load(file) : readText(file));
    if (model.graph().outputs().isEmpty() && model.graph().specializer() == null) {
      throw new IllegalArgumentException(file + ": the model has no output");
    }
    return model;
  }

  private static Fusion readText(Path file) throws IOException {
    try {
      return Fusion.read(file);
    } catch (IllegalArgumentException e) {
      if (file.toString().toLowerCase(Locale.ROOT).endsWith(".fusion")) {
        throw e;
      }
      throw new IllegalArgumentException(
          e.getMessage() + "; it was read as text, since its name ends in neither .onnx nor .jfp",
          e);
    }
  }

  /** Compiles the fusion, or loads the package. */
  public CompiledFusion compile(FusionRuntime runtime) {
    return packaged != null ? runtime.load(packaged) : runtime.compile(fusion);
  }

  /** Returns the ranges of a package, and none for any other model. */
  public Map<String, FusionPackage.Range> ranges() {
    return packaged != null ? packaged.ranges() : Map.of();
  }

  /** Returns the value nearest to this one that a named size has within its range. */
  public long withinRange(String name, long value) {
    FusionPackage.Range range = ranges().get(name);
    return range == null ? value : Math.clamp(value, range.min(), range.max());
  }

  /**
   * Returns how far a result may be from the interpreter's: the effect of sums in another order,
   * and of any rounding to a narrow float after them.
   */
  public double tolerance(Settings settings) {
    boolean rounds =
        Boolean.parseBoolean(settings.get("tf32"))
            || hasNode(graph(), node -> node.type().isFloat() && node.type().bytes() == 2);
    return rounds ? 3e-2 : 1e-3;
  }

  /** Searches a graph, and the bodies of its branches and loops. */
  private static boolean hasNode(Graph graph, Predicate<Node> test) {
    for (Node node : graph.nodes()) {
      if (test.test(node)
          || (node.op() instanceof Op.Nested nested
              && nested.bodies().stream().anyMatch(body -> hasNode(body.graph(), test)))) {
        return true;
      }
    }
    return false;
  }

  /** Returns the fusion's graph. */
  public Graph graph() {
    return Internals.graph(fusion);
  }

  /** Returns the inputs, in order. */
  public List<Op.Input> inputs() {
    return graph().inputs().stream().map(node -> (Op.Input) node.op()).toList();
  }

  /** Returns the names of the sizes in the inputs' shapes. */
  public Set<String> sizeNames() {
    Set<String> names = new LinkedHashSet<>();
    inputs().forEach(input -> input.shape().forEach(size -> names.addAll(size.symbols())));
    return names;
  }

  /** Returns the names of the inputs whose values decide a shape or an axis. */
  public List<String> decidingInputs() {
    Specializer specializer = graph().specializer();
    return specializer == null ? List.of() : specializer.decidingInputs();
  }

  /** Returns the shape that a tensor has as an input, which is a vector's if it takes any rank. */
  public long[] declaredShape(Op.Input input, Tensor tensor) {
    Specializer specializer = graph().specializer();
    return specializer != null && specializer.takesAnyRank(input.name())
        ? new long[] {tensor.elementCount()}
        : tensor.shape();
  }

  /** Returns whether the model may draw random numbers. */
  public boolean isRandom() {
    return graph().specializer() != null
        || hasNode(graph(), node -> node.op() instanceof Op.Random);
  }

  /** Returns whether the model can run at these sizes. */
  public boolean accepts(Map<String, Long> sizes) {
    Set<String> names = sizeNames();
    return graph().requirements().stream()
        .filter(requirement -> names.containsAll(requirement.names()))
        .allMatch(requirement -> requirement.holds(name -> sizes.getOrDefault(name, 0L)));
  }

  /** Returns an input's shape at these sizes. */
  public static long[] shape(Op.Input input, Map<String, Long> sizes) {
    try {
      return input.shape().stream()
          .mapToLong(size -> size.evaluate(name -> requireNonNull(sizes.get(name))))
          .toArray();
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException(
          "input '" + input.name() + "' is too large at " + Text.sizes(sizes), e);
    }
  }
}
