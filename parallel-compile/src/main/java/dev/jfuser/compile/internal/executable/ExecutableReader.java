package dev.jfuser.compile.internal.executable;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Reads what an {@link ExecutableWriter} of the same build wrote. */
// This is on the path of every warm start, where linking a lambda costs more than running a loop.
public final class ExecutableReader {
  private static final DataType[] TYPES = DataType.values();
  private static final IndexGuard.Operation[] OPERATIONS = IndexGuard.Operation.values();

  private final Decoder in;
  private final List<Tensor> weights;
  private final SizeCodec sizes = new SizeCodec();
  private final List<KernelFamily> families = new ArrayList<>();

  private ExecutableReader(Decoder in, List<Tensor> weights) {
    this.in = in;
    this.weights = weights;
  }

  /** Returns the executable, given the constants by their numbers. */
  public static Executable read(byte[] bytes, List<Tensor> weights) {
    ExecutableReader reader = new ExecutableReader(new Decoder(bytes), weights);
    Executable executable = new Executable(reader.routine(), new ConcurrentHashMap<>());
    for (KernelFamily family : reader.families) {
      executable.families().put(family.id(), family);
    }
    return executable;
  }

  private Routine routine() {
    Routine routine = new Routine(signature());
    for (int cases = in.count(); cases > 0; cases--) {
      routine.cases().put(BitSet.valueOf(in.bytes()), steps());
    }
    return routine;
  }

  private RoutineSignature signature() {
    List<RoutineSignature.Argument> inputs = arguments();
    List<RoutineSignature.Argument> outputs = arguments();
    List<String> names = texts();
    List<RoutineSignature.SizeSource> sources = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      sources.add(new RoutineSignature.SizeSource(in.integer(), in.integer(), size(), size()));
    }
    List<Requirement> requirements = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      requirements.add(sizes.requirement(in));
    }
    SizeConditions conditions = new SizeConditions(requirements, shapes());
    return new RoutineSignature(
        inputs, outputs, names, sources, conditions, sizes.sizes(in), in.flag());
  }

  private List<RoutineSignature.Argument> arguments() {
    List<RoutineSignature.Argument> arguments = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      arguments.add(new RoutineSignature.Argument(in.text(), in.choice(TYPES), sizes.sizes(in)));
    }
    return arguments;
  }

  private StepList steps() {
    List<SymbolicBuffer> buffers = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      SymbolicBuffer.Kind kind = in.choice(SymbolicBuffer.Kind.values());
      buffers.add(
          new SymbolicBuffer(
              kind,
              in.integer(),
              in.choice(TYPES),
              sizes.sizes(in),
              kind == SymbolicBuffer.Kind.CONSTANT ? weights.get(in.integer()) : null));
    }
    List<Instruction> steps = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      steps.add(step(integers(), integers()));
    }
    return new StepList(buffers, steps);
  }

  private Instruction step(List<Integer> inputs, List<Integer> outputs) {
    int kind = in.integer();
    return switch (kind) {
      case ExecutableWriter.LAUNCH ->
          new Instruction.KernelLaunch(
              family(), inputs, outputs, sizes.sizes(in), windows(), checks());
      case ExecutableWriter.READ_SIZE -> new Instruction.ReadSize(in.text(), inputs, in.text());
      case ExecutableWriter.BRANCH ->
          new Instruction.Branch(
              size(), List.of(routine(), routine()), inputs, outputs, resultAxes());
      case ExecutableWriter.LOOP ->
          new Instruction.Loop(
              size(), routine(), in.integer(), in.flag(), inputs, outputs, resultAxes(), in.text());
      default -> throw new IllegalArgumentException("unknown kind of step " + kind);
    };
  }

  private List<Instruction.OutputWindow> windows() {
    List<Instruction.OutputWindow> windows = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      windows.add(new Instruction.OutputWindow(in.integer(), in.integer(), size(), in.flag()));
    }
    return windows;
  }

  private Map<Integer, String> checks() {
    Map<Integer, String> checks = new HashMap<>();
    for (int left = in.count(); left > 0; left--) {
      checks.put(in.integer(), in.text());
    }
    return checks;
  }

  private List<Instruction.ResultAxis> resultAxes() {
    return in.list(() -> new Instruction.ResultAxis(in.text(), in.integer(), in.integer()));
  }

  private KernelFamily family() {
    int number = in.integer();
    if (number != ExecutableWriter.NEW_FAMILY) {
      return families.get(number);
    }
    String id = in.text();
    VariantGuards.Terms terms =
        new VariantGuards.Terms(
            texts(),
            shapes(),
            in.choice(VariantGuards.Rows.values()),
            size(),
            size(),
            integers(),
            in.number(),
            in.number());
    KernelFamily family = new KernelFamily(id, new VariantGuards(terms));
    for (int left = in.count(); left > 0; left--) {
      family.columnwise().put(Variant.fromBytes(in.bytes()).strides(), in.flag());
    }
    for (int left = in.count(); left > 0; left--) {
      family.variants().put(Variant.fromBytes(in.bytes()), spec());
    }
    families.add(family);
    return family;
  }

  private LaunchSpec spec() {
    String schedule = in.text();
    List<String> symbols = texts();
    List<Poly> parameters = sizes.sizes(in);
    List<LaunchSpec.OwnBuffer> buffers = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      buffers.add(new LaunchSpec.OwnBuffer(in.choice(LaunchSpec.OwnBuffer.Kind.values()), size()));
    }
    List<BitSet> inPlace = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      inPlace.add(BitSet.valueOf(in.bytes()));
    }
    List<IndexGuard.IndexStep> indices = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      indices.add(new IndexGuard.IndexStep(in.choice(OPERATIONS), in.number(), in.integer()));
    }
    LaunchSpec spec =
        new LaunchSpec(
            new LaunchSpec.Lowered(
                schedule, symbols, parameters, buffers, inPlace, new IndexGuard(indices)));
    code(spec, false);
    code(spec, true);
    return spec;
  }

  private void code(LaunchSpec spec, boolean wideIndices) {
    if (in.flag()) {
      spec.code(wideIndices, new LaunchSpec.KernelCode(in.bytes(), in.text()));
    }
  }

  private Poly size() {
    return sizes.size(in);
  }

  private List<List<Poly>> shapes() {
    List<List<Poly>> shapes = new ArrayList<>();
    for (int left = in.count(); left > 0; left--) {
      shapes.add(sizes.sizes(in));
    }
    return shapes;
  }

  private List<String> texts() {
    String[] texts = new String[in.count()];
    for (int i = 0; i < texts.length; i++) {
      texts[i] = in.text();
    }
    return List.of(texts);
  }

  private List<Integer> integers() {
    Integer[] values = new Integer[in.count()];
    for (int i = 0; i < values.length; i++) {
      values[i] = in.integer();
    }
    return List.of(values);
  }
}
