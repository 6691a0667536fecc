package dev.jfuser.compile.internal.driver;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.encoding.Digests;
import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.KernelFamily;
import dev.jfuser.compile.internal.executable.Routine;
import dev.jfuser.compile.internal.executable.StepList;
import dev.jfuser.compile.internal.executable.SymbolicBuffer;
import dev.jfuser.compile.internal.executable.VariantGuards;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.Segmentation;
import dev.jfuser.segmenter.internal.extract.Action;
import dev.jfuser.segmenter.internal.extract.Control;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Turns a segmentation into the plain data of an executable. For one thread. */
final class StepTranslation {
  private final Target target;
  private final Map<String, KernelFamily> families;
  private final Map<Segment, KernelFamily> met = new HashMap<>();

  StepTranslation(Target target, Map<String, KernelFamily> families) {
    this.target = target;
    this.families = families;
  }

  static String familyId(Segment segment) {
    return Digests.sha256(segment.key().getBytes(UTF_8));
  }

  StepList of(Segmentation segmentation) {
    return new StepList(
        segmentation.slots().stream().map(StepTranslation::buffer).toList(),
        segmentation.actions().stream().map(this::instruction).toList());
  }

  private static SymbolicBuffer buffer(Slot slot) {
    SymbolicBuffer.Kind kind = SymbolicBuffer.Kind.valueOf(slot.kind().name());
    return new SymbolicBuffer(kind, slot.index(), slot.type(), slot.shape(), slot.constant());
  }

  private Instruction instruction(Action action) {
    List<Integer> inputs = action.inputs().stream().map(Slot::id).toList();
    List<Integer> outputs = action.outputs().stream().map(Slot::id).toList();
    return switch (action) {
      case Step step ->
          new Instruction.KernelLaunch(
              met.computeIfAbsent(step.segment(), this::family),
              inputs,
              outputs,
              step.arguments(),
              step.windows().stream().map(StepTranslation::window).toList(),
              checks(step));
      case Control control -> control(control, inputs, outputs);
    };
  }

  private static Instruction.OutputWindow window(Step.Window window) {
    return new Instruction.OutputWindow(
        window.output(), window.axis(), window.start(), window.isPrefixCopy());
  }

  private KernelFamily family(Segment segment) {
    String id = familyId(segment);
    KernelFamily known = families.get(id);
    if (known != null) {
      return known;
    }
    Variants variants = Variants.of(segment, target);
    VariantGuards guards = variants.guards();
    KernelFamily family = new KernelFamily(id, guards);
    if (guards.terms().rows() == VariantGuards.Rows.REDUCED) {
      family.columnwise().put(guards.dense(), variants.prefersColumns(guards.dense()));
    }
    return requireNonNullElse(families.putIfAbsent(id, family), family);
  }

  /** Names each gather and scatter by its label, and by the input that its indices come from. */
  private static Map<Integer, String> checks(Step step) {
    Map<Integer, String> checks = new HashMap<>();
    for (int position = 0; position < step.origins().size(); position++) {
      Node origin = step.origins().get(position);
      Op op = step.segment().nodes().get(position).op();
      if (op instanceof Op.Gather || op instanceof Op.Scatter) {
        String label = origin.label();
        String kind = op instanceof Op.Gather ? "gather" : "scatter";
        String input = nearestInput(origin.operand(1));
        checks.put(
            position,
            (label == null ? "a " + kind : label)
                + (input == null ? "" : ", whose indices come from input '" + input + "'"));
      }
    }
    return checks;
  }

  /** Searches breadth first, and not far: a distant input says little about an index. */
  private static @Nullable String nearestInput(Node indices) {
    int mostVisited = 64;
    List<Node> queue = new ArrayList<>(List.of(indices));
    for (int next = 0; next < Math.min(queue.size(), mostVisited); next++) {
      Node node = queue.get(next);
      if (node.op() instanceof Op.Input input) {
        return input.name();
      }
      node.operands().stream().filter(operand -> !queue.contains(operand)).forEach(queue::add);
    }
    return null;
  }

  private static Instruction control(Control control, List<Integer> inputs, List<Integer> outputs) {
    String label = requireNonNullElse(control.label(), "");
    List<Routine> bodies =
        control.op().bodies().stream().map(body -> new Routine(Signatures.of(body))).toList();
    return switch (control.op()) {
      case Op.ReadSize read -> new Instruction.ReadSize(read.name(), inputs, label);
      case Op.Branch branch ->
          new Instruction.Branch(branch.condition(), bodies, inputs, outputs, resultAxes(branch));
      case Op.Loop loop ->
          new Instruction.Loop(
              loop.trips(),
              bodies.getFirst(),
              loop.carried(),
              loop.conditional(),
              inputs,
              outputs,
              resultAxes(loop),
              label);
      case Op.Result _ -> throw new IllegalArgumentException("a result is no step of its own");
    };
  }

  private static List<Instruction.ResultAxis> resultAxes(Op.Nested op) {
    return op.sizes().stream()
        .map(size -> new Instruction.ResultAxis(size.name(), size.result(), size.axis()))
        .toList();
  }
}
