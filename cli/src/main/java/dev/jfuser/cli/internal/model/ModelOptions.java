package dev.jfuser.cli.internal.model;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cli.internal.common.Problems;
import dev.jfuser.cli.internal.npy.Npy;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.SizeBinding;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.ir.internal.text.Suggestions;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The arguments that name a model and say what it is called with. */
public final class ModelOptions {
  @Parameters(paramLabel = "MODEL", description = "A .fusion, .onnx or .jfp file.")
  Path file = Path.of("");

  @Option(
      names = "--input",
      paramLabel = "NAME=FILE.npy",
      description = "An input. One that is not given is seeded random.")
  List<String> inputs = new ArrayList<>();

  @Option(
      names = "--dim",
      paramLabel = "NAME=N",
      description = "A named size that no input file decides.")
  List<String> dims = new ArrayList<>();

  /**
   * Reads the model and the input files, and checks them against each other. Inputs that only the
   * model's fallback graph takes get that graph.
   */
  public Workload load() throws IOException {
    LoadedFusion model = LoadedFusion.load(file);
    try {
      Workload usual = load(model);
      Workload plain =
          usual.isFixed() && !model.accepts(usual.fixedSizes()) ? fallback(model) : null;
      return plain != null ? plain : usual;
    } catch (IllegalArgumentException refusal) {
      Workload plain = fallback(model);
      if (plain == null) {
        throw refusal;
      }
      return plain;
    }
  }

  /** Returns null unless the model has a fallback graph that takes the arguments. */
  private @Nullable Workload fallback(LoadedFusion model) throws IOException {
    Supplier<Graph> fallback = model.graph().fallback();
    if (fallback == null) {
      return null;
    }
    try {
      Workload plain = load(new LoadedFusion(file, Internals.fusion(fallback.get())));
      plain.defaultSizes();
      return plain;
    } catch (IllegalArgumentException _) {
      return null;
    }
  }

  private Workload load(LoadedFusion model) throws IOException {
    Map<String, Long> sizes = new LinkedHashMap<>();
    pairs("--dim", "NAME=N", dims, "size", model.sizeNames())
        .forEach((name, value) -> sizes.put(name, size(name, value)));
    Map<String, String> files =
        pairs(
            "--input",
            "NAME=FILE.npy",
            inputs,
            "input",
            model.inputs().stream().map(Op.Input::name).toList());
    Map<String, Tensor> given = new HashMap<>();
    for (Op.Input input : model.inputs()) {
      String path = files.get(input.name());
      if (path != null) {
        given.put(input.name(), read(model, input, path, sizes));
      } else if (model.decidingInputs().contains(input.name())) {
        throw new IllegalArgumentException(
            "input '"
                + input.name()
                + "' decides a shape or an axis of "
                + file
                + ", so it cannot be random; give it with --input");
      }
    }
    solveExpressions(model, given, sizes);
    return new Workload(model, given, sizes);
  }

  /** Adds the sizes that given inputs decide through an axis such as {@code 2 * n + 1}. */
  private static void solveExpressions(
      LoadedFusion model, Map<String, Tensor> given, Map<String, Long> sizes) {
    List<Node> nodes =
        model.graph().inputs().stream()
            .filter(node -> given.containsKey(((Op.Input) node.op()).name()))
            .toList();
    for (SizeBinding.Source source : SizeBinding.sources(nodes)) {
      Op.Input input = (Op.Input) nodes.get(source.input()).op();
      long length =
          model.declaredShape(input, requireNonNull(given.get(input.name())))[source.axis()];
      ToLongFunction<String> known = name -> requireNonNull(sizes.get(name));
      long factor = source.factor().evaluate(known);
      sizes.putIfAbsent(
          source.name(),
          factor == 0 ? 0 : Math.max(0, (length - source.rest().evaluate(known)) / factor));
    }
  }

  /**
   * Splits {@code NAME=VALUE} arguments. Both sides may hold an equals sign, so the longest known
   * name wins.
   */
  private static Map<String, String> pairs(
      String option, String form, List<String> arguments, String noun, Collection<String> known) {
    Map<String, String> pairs = new LinkedHashMap<>();
    for (String argument : arguments) {
      int equals = argument.indexOf('=');
      if (equals < 0 || equals == argument.length() - 1) {
        throw new IllegalArgumentException(
            option + ": expected " + form + ", got '" + argument + "'");
      }
      String name =
          known.stream()
              .filter(candidate -> argument.startsWith(candidate + "="))
              .max(Comparator.comparingInt(String::length))
              .orElseThrow(() -> Suggestions.unknown(noun, argument.substring(0, equals), known));
      if (pairs.put(name, argument.substring(name.length() + 1)) != null) {
        throw new IllegalArgumentException(option + ": '" + name + "' is given twice");
      }
    }
    return pairs;
  }

  private static long size(String name, String value) {
    if (!value.matches("[0-9]{1,18}")) {
      throw new IllegalArgumentException(
          "--dim "
              + name
              + ": expected a whole number from 0 up, of at most 18 digits, got '"
              + value
              + "'");
    }
    return Long.parseLong(value);
  }

  private static Tensor read(
      LoadedFusion model, Op.Input input, String path, Map<String, Long> sizes) throws IOException {
    try {
      // A shell leaves a tilde alone after the equals sign.
      Path file =
          Problems.requireFile(
              path.startsWith("~/")
                  ? Path.of(System.getProperty("user.home"), path.substring(2))
                  : Path.of(path));
      Tensor tensor = Npy.read(file);
      // NumPy has no bf16, so f32 stands in for it.
      if (input.type() == DataType.BF16 && tensor.type() == DataType.F32) {
        try (Tensor wide = tensor) {
          tensor = wide.cast(DataType.BF16);
        }
      }
      bind(model, input, tensor, file, sizes);
      return tensor;
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("input '" + input.name() + "': " + e.getMessage(), e);
    }
  }

  /** Checks a tensor against its input, and adds the sizes that it decides. */
  private static void bind(
      LoadedFusion model, Op.Input input, Tensor tensor, Path file, Map<String, Long> sizes) {
    String mismatch =
        "expected " + input.type() + input.shape() + ", got " + tensor + " in " + file;
    long[] shape = model.declaredShape(input, tensor);
    if (tensor.type() != input.type() || shape.length != input.shape().size()) {
      throw new IllegalArgumentException(mismatch);
    }
    for (int axis = 0; axis < shape.length; axis++) {
      Poly size = input.shape().get(axis);
      if (size.isConstant() && !size.is(shape[axis])) {
        throw new IllegalArgumentException(mismatch);
      }
      if (size.asAtom() instanceof Atom.Symbol(String name)) {
        Long known = sizes.putIfAbsent(name, shape[axis]);
        if (known != null && known != shape[axis]) {
          throw new IllegalArgumentException(
              mismatch + ", but " + name + " is " + known + " by --dim or an earlier axis");
        }
      }
    }
  }
}
