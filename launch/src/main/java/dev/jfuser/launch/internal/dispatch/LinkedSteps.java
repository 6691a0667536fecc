package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.Routine;
import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.compile.internal.executable.SizeConditions;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.compile.internal.executable.StepList;
import dev.jfuser.compile.internal.executable.SymbolicBuffer;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.internal.bind.Aliasing;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.EntrySizes;
import dev.jfuser.launch.internal.bind.SizeChecks;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * One case of a routine, ready to run: one size program for all its steps, and its launches joined
 * into runs between the control steps. Each control step ends a phase of the program. Immutable,
 * but for what the runs remember.
 */
final class LinkedSteps {
  final List<SymbolicBuffer> buffers;
  final LinkedStep[] steps;
  final SizeProgram program;
  final int inputCount;
  final int placeCount;
  final boolean random;

  /** By buffer: its {@linkplain Places place}, and the registers of its shape and of its bytes. */
  final int[] places;

  final int[][] shapes;
  final int[] bytes;

  /** The buffer of each of the routine's outputs. */
  final int[] outputs;

  /** By step: the places of the intermediates that no later step uses. */
  final int[][] ending;

  /** The buffers that control steps read or write. */
  final BitSet controlled = new BitSet();

  /** Whether some output is shaped by data, even if rewriting has left no step that reads any. */
  private final boolean makesOutputs;

  private final SizeChecks[] checks;

  /** By phase: how many names have values. */
  private final int[] known;

  private final AtomicBoolean used = new AtomicBoolean();

  LinkedSteps(
      RoutineSignature signature,
      StepList list,
      ExecutableCompiler.CasePath path,
      int maximumPlans) {
    this.buffers = list.buffers();
    this.random = signature.random();
    this.inputCount = signature.inputs().size();
    Set<String> entryNames = new HashSet<>(signature.names());
    boolean makes = false;
    for (RoutineSignature.Argument output : signature.outputs()) {
      makes |= !SizeConditions.usesOnly(output.shape(), entryNames);
    }
    this.makesOutputs = makes;
    List<List<Integer>> groups = groups(list.steps());

    List<String> names = new ArrayList<>(signature.names());
    this.known = declareNames(list.steps(), names);
    int[] phases = new int[names.size()];
    for (int phase = 1; phase < known.length; phase++) {
      Arrays.fill(phases, known[phase - 1], known[phase], phase);
    }
    SizeProgram.Builder sizes = new SizeProgram.Builder(names, phases, known.length);
    this.checks = checks(signature.conditions(), names, sizes);

    this.shapes = new int[buffers.size()][];
    this.bytes = new int[buffers.size()];
    this.outputs = new int[signature.outputs().size()];
    for (int i = 0; i < bytes.length; i++) {
      SymbolicBuffer buffer = buffers.get(i);
      shapes[i] = sizes.registers(buffer.shape());
      bytes[i] = sizes.product(buffer.type().bytes(), buffer.shape());
      if (buffer.kind() == SymbolicBuffer.Kind.OUTPUT) {
        outputs[buffer.index()] = i;
      }
    }
    this.places = new int[buffers.size()];
    this.ending = new int[groups.size()][0];
    this.placeCount = assignPlaces(list.steps(), groups);

    this.steps = new LinkedStep[groups.size()];
    for (int i = 0; i < steps.length; i++) {
      int first = groups.get(i).getFirst();
      var at = new ExecutableCompiler.StepPath(path, first);
      List<Instruction> group = list.steps().subList(first, first + groups.get(i).size());
      steps[i] =
          group.getFirst() instanceof Instruction.KernelLaunch
              ? new LaunchRun(this, group, at, names, sizes, maximumPlans)
              : control(group.getFirst(), at, names, sizes);
    }
    this.program = sizes.build();
  }

  private static LinkedStep control(
      Instruction step,
      ExecutableCompiler.StepPath at,
      List<String> names,
      SizeProgram.Builder sizes) {
    return switch (step) {
      case Instruction.ReadSize read ->
          new LinkedStep.Read(read, read.inputs().getFirst(), names.indexOf(read.name()));
      case Instruction.Branch branch ->
          new LinkedStep.Choice(
              branch,
              sizes.register(branch.condition()),
              callee(branch.bodies().get(0), at, 0, sizes),
              callee(branch.bodies().get(1), at, 1, sizes),
              registers(branch.defines(), sizes));
      case Instruction.Loop loop ->
          new LinkedStep.Repeat(
              loop,
              sizes.register(loop.trips()),
              callee(loop.body(), at, 0, sizes),
              registers(loop.defines(), sizes));
      case Instruction.KernelLaunch _ ->
          throw new IllegalArgumentException("a launch is no control step");
    };
  }

  /** Returns the positions of each run of launches, and of each control step alone. */
  private static List<List<Integer>> groups(List<Instruction> steps) {
    List<List<Integer>> groups = new ArrayList<>();
    boolean inRun = false;
    for (int i = 0; i < steps.size(); i++) {
      boolean launch = steps.get(i) instanceof Instruction.KernelLaunch;
      if (!launch || !inRun) {
        groups.add(new ArrayList<>());
      }
      groups.getLast().add(i);
      inRun = launch;
    }
    return groups;
  }

  /** Adds the names that control steps define, and returns how many there are in each phase. */
  private static int[] declareNames(List<Instruction> steps, List<String> names) {
    int[] counts = new int[steps.size() + 1];
    int phase = 0;
    counts[0] = names.size();
    for (Instruction step : steps) {
      if (!(step instanceof Instruction.KernelLaunch)) {
        names.addAll(step.defines());
        counts[++phase] = names.size();
      }
    }
    return Arrays.copyOf(counts, phase + 1);
  }

  /**
   * Gives each condition to the first phase that can check it. Those of entry have been checked.
   */
  private SizeChecks[] checks(SizeConditions all, List<String> names, SizeProgram.Builder sizes) {
    SizeChecks[] byPhase = new SizeChecks[known.length];
    SizeConditions none = new SizeConditions(List.of(), List.of());
    byPhase[0] = new SizeChecks(none, sizes);
    Set<String> valued = new HashSet<>(names.subList(0, known[0]));
    SizeConditions left = known.length > 1 ? all.beyond(valued) : none;
    for (int phase = 1; phase < known.length; phase++) {
      valued.addAll(names.subList(known[phase - 1], known[phase]));
      byPhase[phase] = new SizeChecks(left.within(valued), sizes);
      left = left.beyond(valued);
    }
    return byPhase;
  }

  /** An intermediate needs a place unless it begins and ends within one run of launches. */
  private int assignPlaces(List<Instruction> instructions, List<List<Integer>> groups) {
    int[] first = new int[places.length];
    int[] last = new int[places.length];
    Arrays.fill(first, Integer.MAX_VALUE);
    for (int group = 0; group < groups.size(); group++) {
      for (int position : groups.get(group)) {
        Instruction step = instructions.get(position);
        for (List<Integer> operands : List.of(step.inputs(), step.outputs())) {
          for (int buffer : operands) {
            first[buffer] = Math.min(first[buffer], group);
            last[buffer] = group;
            if (!(step instanceof Instruction.KernelLaunch)) {
              controlled.set(buffer);
            }
          }
        }
      }
    }
    int count = Places.FIRST_ARGUMENT + inputCount + outputs.length;
    for (int i = 0; i < places.length; i++) {
      SymbolicBuffer buffer = buffers.get(i);
      boolean crosses = first[i] < last[i] || controlled.get(i);
      places[i] =
          switch (buffer.kind()) {
            case INPUT -> Places.FIRST_ARGUMENT + buffer.index();
            case OUTPUT -> outputPlace(buffer.index());
            case CONSTANT -> Places.NONE;
            case INTERMEDIATE -> crosses ? count++ : Places.NONE;
          };
      if (buffer.kind() == SymbolicBuffer.Kind.INTERMEDIATE && crosses) {
        int[] longer = Arrays.copyOf(ending[last[i]], ending[last[i]].length + 1);
        longer[longer.length - 1] = places[i];
        ending[last[i]] = longer;
      }
    }
    return count;
  }

  private static LinkedStep.Callee callee(
      Routine body, ExecutableCompiler.StepPath owner, int position, SizeProgram.Builder sizes) {
    return new LinkedStep.Callee(
        new LinkedRoutine(body, new EntrySizes(body.signature()), owner, position),
        registers(body.signature().names(), sizes));
  }

  private static int[] registers(List<String> names, SizeProgram.Builder sizes) {
    return sizes.registers(names.stream().map(Poly::symbol).toList());
  }

  /** Returns true once, to the call that should start all the compiles. */
  boolean isFirstUse() {
    return !used.getAndSet(true);
  }

  int outputPlace(int output) {
    return Places.FIRST_ARGUMENT + inputCount + output;
  }

  /** Returns the one run that this consists of, or null if a call must go step by step. */
  @Nullable LaunchRun onlyRun() {
    return !makesOutputs && steps.length == 1 && steps[0] instanceof LaunchRun run ? run : null;
  }

  /** Returns the registers of the first phase, given those of entry. */
  long[] enter(long[] entrySizes) {
    long[] sizes = program.newRegisters();
    System.arraycopy(entrySizes, 0, sizes, 0, known[0]);
    advance(sizes, 0);
    return sizes;
  }

  /** Returns the registers of all phases, for each of a few small values of the sizes from data. */
  List<long[]> guesses(long[] entrySizes) {
    List<long[]> guesses = new ArrayList<>();
    for (int value = 0; value < (known.length == 1 ? 1 : 4); value++) {
      long[] sizes = enter(entrySizes);
      Arrays.fill(sizes, known[0], known[known.length - 1], value);
      for (int phase = 1; phase < known.length; phase++) {
        program.evaluate(sizes, phase);
      }
      guesses.add(sizes);
    }
    return guesses;
  }

  /**
   * Evaluates and checks a phase, whose names are set.
   *
   * @throws IllegalArgumentException if they do not suit the routine
   */
  void advance(long[] sizes, int phase) {
    if (!checks[phase].evaluate(program, sizes, phase)) {
      throw checks[phase].refuse(SizeChecks.named(program.names().subList(0, known[phase]), sizes));
    }
  }

  /**
   * Returns the arguments that a routine with control steps needs dense copies of. Bodies take only
   * dense tensors, and the only overlap that needs no reordering is a cache that grows in place.
   */
  BitSet copiedArguments(Arguments arguments, EntrySizes entry) {
    BitSet copied = new BitSet();
    for (int i = 0; i < places.length; i++) {
      int argument = places[i] - Places.FIRST_ARGUMENT;
      if (argument >= 0 && argument < arguments.layouts.length) {
        boolean late = argument >= inputCount && entry.isShapedByData(argument - inputCount);
        copied.set(argument, (late || controlled.get(i)) && !arguments.layouts[argument].isDense());
      }
    }
    for (Aliasing.Pair pair : arguments.aliasing.pairs()) {
      // An output that is shaped by data is written when all reads are over.
      boolean safe = entry.isShapedByData(pair.output() - inputCount);
      for (LinkedStep step : steps) {
        safe |= step instanceof LaunchRun run && run.prefixCopy(pair) >= 0;
      }
      if (!safe) {
        copied.set(pair.output());
      }
    }
    return copied;
  }
}
