package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.launch.internal.bind.Aliasing;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.stream.Stream;

/**
 * An order of the steps in which every read of an input sees its old value although outputs share
 * its memory, and the outputs for which there is no such order.
 *
 * <p>A step that overwrites an input waits for every other step that reads it, and for every step
 * that can fail on an index, so that such a failure leaves the inputs whole. A cache that grows in
 * place overwrites nothing: the step that would copy it onto itself is left out.
 */
final class StepOrder {
  private final LaunchRun run;
  private final KernelChoice[] choices;

  /** The arguments that must be computed elsewhere and then copied. */
  private final BitSet copied = new BitSet();

  private final BitSet skipped = new BitSet();
  private final List<List<Edge>> successors = new ArrayList<>();
  private final int[] waitingForData;
  private final int[] waitingForReaders;

  /** For each step, the aliased arguments that it writes. */
  private final Map<Integer, BitSet> overwrites = new HashMap<>();

  private final int[] order;

  private record Edge(int to, boolean data) {}

  StepOrder(LaunchRun run, KernelChoice[] choices, Aliasing aliasing) {
    this.run = run;
    this.choices = choices;
    this.waitingForData = new int[choices.length];
    this.waitingForReaders = new int[choices.length];
    if (aliasing.isNone()) {
      this.order = new int[choices.length];
      for (int step = 0; step < order.length; step++) {
        order[step] = step;
      }
      return;
    }
    Map<Integer, List<Integer>> producers = new HashMap<>();
    Map<Integer, List<Integer>> writers = new HashMap<>();
    Map<Integer, List<Integer>> readers = new HashMap<>();
    List<Integer> checkers = new ArrayList<>();
    for (int step = 0; step < choices.length; step++) {
      successors.add(new ArrayList<>());
      for (int buffer : run.sites[step].launch.inputs()) {
        for (int producer : producers.getOrDefault(buffer, List.of())) {
          link(producer, step, true);
        }
        readers.computeIfAbsent(run.argument(buffer), _ -> new ArrayList<>()).add(step);
      }
      for (int buffer : run.sites[step].launch.outputs()) {
        producers.computeIfAbsent(buffer, _ -> new ArrayList<>()).add(step);
        writers.computeIfAbsent(run.argument(buffer), _ -> new ArrayList<>()).add(step);
      }
      if (checks(step)) {
        checkers.add(step);
      }
    }
    for (Aliasing.Pair pair : pairsToOrder(aliasing, writers)) {
      for (int writer : requireNonNull(writers.get(pair.output()))) {
        overwrites.computeIfAbsent(writer, _ -> new BitSet()).set(pair.output());
        Stream.concat(readers.getOrDefault(pair.other(), List.of()).stream(), checkers.stream())
            .filter(step -> step != writer)
            .forEach(step -> link(step, writer, false));
      }
    }
    this.order = Arrays.stream(sort()).filter(step -> !skipped.get(step)).toArray();
  }

  /** Settles the pairs that need no step moved, and returns the others. */
  private List<Aliasing.Pair> pairsToOrder(Aliasing aliasing, Map<Integer, List<Integer>> writers) {
    List<Aliasing.Pair> left = new ArrayList<>();
    for (Aliasing.Pair pair : aliasing.pairs()) {
      int copy = run.prefixCopy(pair);
      if (copy >= 0) {
        skipped.set(copy);
      } else if (run.routine.onlyRun() != null) { // Otherwise the routine has seen to the pair.
        left.add(pair);
        if (!requireNonNull(writers.get(pair.output())).stream()
            .allMatch(writer -> isSafeWithin(writer, pair))) {
          copied.set(pair.output());
        }
      }
    }
    left.removeIf(pair -> copied.get(pair.output()));
    return left;
  }

  /** Returns the steps to run, in order. */
  int[] order() {
    return order.clone();
  }

  /** Returns the arguments that cannot be written in place. */
  BitSet copied() {
    return copied;
  }

  /** Returns whether a step writes over an input. */
  boolean overwrites(int step) {
    return overwrites.containsKey(step);
  }

  private boolean checks(int step) {
    return choices[step].request().spec().has(LaunchSpec.OwnBuffer.Kind.STATUS);
  }

  private void link(int from, int to, boolean data) {
    successors.get(from).add(new Edge(to, data));
    (data ? waitingForData : waitingForReaders)[to]++;
  }

  /**
   * Returns whether the writer's kernel allows the overlap, or else neither reads the input nor can
   * fail. A kernel that can fail allows an overlap only if it checks before it writes.
   */
  private boolean isSafeWithin(int writer, Aliasing.Pair pair) {
    Instruction.KernelLaunch launch = run.sites[writer].launch;
    int output = 0;
    while (run.argument(launch.outputs().get(output)) != pair.output()) {
      output++;
    }
    BitSet allowed = choices[writer].request().spec().lowered().inPlace().get(output);
    boolean exact = pair.kind() == Aliasing.Kind.EXACT && launch.windows().isEmpty();
    boolean reads = false;
    for (int input = 0; input < launch.inputs().size(); input++) {
      if (run.argument(launch.inputs().get(input)) == pair.other()) {
        reads = true;
        if (!exact || !allowed.get(input)) {
          return false;
        }
      }
    }
    return reads || !checks(writer);
  }

  /** Always takes the earliest step that may run, so as to stay near the segmenter's order. */
  private int[] sort() {
    TreeSet<Integer> ready = new TreeSet<>();
    TreeSet<Integer> blocked = new TreeSet<>();
    for (int step = 0; step < choices.length; step++) {
      if (waitingForData[step] == 0) {
        (waitingForReaders[step] == 0 ? ready : blocked).add(step);
      }
    }
    int[] sorted = new int[choices.length];
    for (int i = 0; i < sorted.length; i++) {
      if (ready.isEmpty()) {
        // A reader of the old value depends on the writer of the new one.
        copied.or(requireNonNull(overwrites.get(blocked.first())));
        ready.add(blocked.removeFirst());
      }
      sorted[i] = ready.removeFirst();
      for (Edge edge : successors.get(sorted[i])) {
        (edge.data ? waitingForData : waitingForReaders)[edge.to]--;
        if (edge.data && waitingForData[edge.to] == 0) {
          blocked.add(edge.to);
        }
        if (waitingForReaders[edge.to] == 0 && blocked.remove(edge.to)) {
          ready.add(edge.to);
        }
      }
    }
    return sorted;
  }
}
