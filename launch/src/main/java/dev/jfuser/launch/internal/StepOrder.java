package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.segmenter.internal.extract.Slot;
import dev.jfuser.segmenter.internal.extract.Step;
import java.util.ArrayList;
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
 * that can fail on an index, so that such a failure leaves the inputs whole.
 */
final class StepOrder {
  private final Preparation.Part[] parts;
  private final int inputCount;

  /** The outputs that must be computed elsewhere and then copied. */
  private final BitSet copied = new BitSet();

  private final List<List<Edge>> successors = new ArrayList<>();
  private final int[] waitingForData;
  private final int[] waitingForReaders;

  /** For each step, the aliased outputs that it writes. */
  private final Map<Integer, BitSet> overwrites = new HashMap<>();

  private final int[] order;

  private record Edge(int to, boolean data) {}

  StepOrder(Preparation.Part[] parts, Aliasing aliasing, int inputCount) {
    this.parts = parts;
    this.inputCount = inputCount;
    this.waitingForData = new int[parts.length];
    this.waitingForReaders = new int[parts.length];
    Map<Integer, Integer> producers = new HashMap<>();
    Map<Integer, Integer> writers = new HashMap<>();
    Map<Integer, List<Integer>> readers = new HashMap<>();
    List<Integer> checkers = new ArrayList<>();
    for (int step = 0; step < parts.length; step++) {
      successors.add(new ArrayList<>());
      for (Slot slot : parts[step].step.inputs()) {
        Integer producer = producers.get(slot.id());
        if (producer != null) {
          link(producer, step, true);
        } else if (slot.kind() == Slot.Kind.INPUT) {
          readers.computeIfAbsent(slot.index(), _ -> new ArrayList<>()).add(step);
        }
      }
      for (Slot slot : parts[step].step.outputs()) {
        producers.put(slot.id(), step);
        if (slot.kind() == Slot.Kind.OUTPUT) {
          writers.put(slot.index(), step);
        }
      }
      if (checks(step)) {
        checkers.add(step);
      }
    }
    for (Aliasing.Pair pair : aliasing.pairs()) {
      int writer = requireNonNull(writers.get(pair.output() - inputCount));
      if (checks(writer) || !isSafeWithin(writer, pair)) {
        copied.set(pair.output() - inputCount);
      }
    }
    for (Aliasing.Pair pair : aliasing.pairs()) {
      int output = pair.output() - inputCount;
      int writer = requireNonNull(writers.get(output));
      if (!copied.get(output)) {
        overwrites.computeIfAbsent(writer, _ -> new BitSet()).set(output);
        Stream.concat(readers.getOrDefault(pair.other(), List.of()).stream(), checkers.stream())
            .filter(step -> step != writer)
            .forEach(step -> link(step, writer, false));
      }
    }
    this.order = sort();
  }

  /** Returns the steps in the order in which to run them. */
  int[] order() {
    return order.clone();
  }

  /** Returns the outputs that cannot be written in place. */
  BitSet copied() {
    return copied;
  }

  private boolean checks(int step) {
    return parts[step].kernel().buffers().stream().anyMatch(b -> b.role() == Buffer.Role.STATUS);
  }

  private void link(int from, int to, boolean data) {
    successors.get(from).add(new Edge(to, data));
    (data ? waitingForData : waitingForReaders)[to]++;
  }

  /** Returns whether the writer does not read the input, or its kernel allows the overlap. */
  private boolean isSafeWithin(int writer, Aliasing.Pair pair) {
    Step step = parts[writer].step;
    int output = position(step.outputs(), Slot.Kind.OUTPUT, pair.output() - inputCount);
    for (int input = 0; input < step.inputs().size(); input++) {
      Slot slot = step.inputs().get(input);
      if (slot.kind() == Slot.Kind.INPUT
          && slot.index() == pair.other()
          && !(pair.exact()
              && parts[writer].kernel().inPlace().contains(new Kernel.Alias(input, output)))) {
        return false;
      }
    }
    return true;
  }

  private static int position(List<Slot> slots, Slot.Kind kind, int index) {
    int position = 0;
    while (slots.get(position).kind() != kind || slots.get(position).index() != index) {
      position++;
    }
    return position;
  }

  /** Always takes the earliest step that may run, so as to stay near the segmenter's order. */
  private int[] sort() {
    TreeSet<Integer> ready = new TreeSet<>();
    TreeSet<Integer> blocked = new TreeSet<>();
    for (int step = 0; step < parts.length; step++) {
      if (waitingForData[step] == 0) {
        (waitingForReaders[step] == 0 ? ready : blocked).add(step);
      }
    }
    int[] sorted = new int[parts.length];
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
