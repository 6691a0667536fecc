package dev.jfuser.launch.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.memory.internal.Storage;
import dev.jfuser.segmenter.internal.extract.Slot;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Gives every buffer of a call's kernels its place. For one thread and one plan. */
final class Planner {
  private final MemorySpace space;
  private final ResidentWeights constants;
  private final Preparation preparation;
  private final int inputCount;

  /** The frame's address after the arguments'. */
  private final int workspaceBase;

  private final List<Storage> kept = new ArrayList<>();
  private @Nullable Workspace workspace;

  /** By slot: the cell of an intermediate, and the position of the last step that uses it. */
  private final int[] cells;

  private final int[] lastUses;

  /**
   * What a plan runs.
   *
   * @param kept the constants and packed buffers whose addresses the calls hold
   */
  record Result(PlannedLaunch[] calls, long workspaceBytes, List<Storage> kept) {
    static final Result NOTHING = new Result(new PlannedLaunch[0], 0, List.of());
  }

  Planner(
      MemorySpace space,
      ResidentWeights constants,
      Preparation preparation,
      int inputs,
      int outputs) {
    this.space = space;
    this.constants = constants;
    this.preparation = preparation;
    this.inputCount = inputs;
    this.workspaceBase = inputs + outputs;
    this.cells = new int[preparation.segmentation.slots().size()];
    this.lastUses = new int[cells.length];
  }

  /** Plans the steps in the given order, or in their own if that is null. */
  Result plan(int @Nullable [] order) {
    Preparation.Part[] parts = preparation.parts.clone();
    for (int i = 0; i < parts.length; i++) {
      parts[i] = preparation.parts[order == null ? i : order[i]];
      for (Slot slot : parts[i].step.inputs()) {
        lastUses[slot.id()] = i;
      }
    }
    PlannedLaunch[] calls = new PlannedLaunch[parts.length];
    for (int i = 0; i < calls.length; i++) {
      calls[i] = place(parts[i], i);
    }
    return new Result(calls, workspace == null ? 0 : resolveCells(workspace, calls), kept);
  }

  private PlannedLaunch place(Preparation.Part part, int position) {
    List<Buffer> buffers = part.kernel().buffers();
    Launch launch = part.loaded().executable(space.device()).bind(part.parameters());
    PlannedLaunch call = new PlannedLaunch(part.step, launch, buffers.size(), part.parameters());
    List<Slot> inputs = part.step.inputs();
    List<Slot> outputs = part.step.outputs();
    List<Integer> ending = new ArrayList<>();
    Iterator<Storage> packed = null;
    for (Buffer buffer : buffers) {
      int word = Launch.BUFFERS + buffer.slot();
      switch (buffer.role()) {
        case INPUT -> {
          Slot slot = inputs.get(buffer.slot());
          point(call, word, slot);
          if (endsAt(slot, position) && !ending.contains(cells[slot.id()])) {
            ending.add(cells[slot.id()]);
          }
        }
        case OUTPUT -> {
          Slot slot = outputs.get(buffer.slot() - inputs.size());
          if (slot.kind() == Slot.Kind.INTERMEDIATE) {
            cells[slot.id()] = cellFor(part, buffer.slot() - inputs.size(), ending);
          }
          point(call, word, slot);
        }
        case WORKSPACE, STATUS -> {
          long elements = buffer.elements().value(part.parameters());
          int cell = workspace().take(Math.multiplyExact(elements, buffer.type().bytes()));
          pointAtCell(call, word, cell);
          ending.add(cell);
          call.statusWord = buffer.role() == Buffer.Role.STATUS ? word : call.statusWord;
        }
        case PACKED -> {
          packed = packed != null ? packed : constants.packed(space, part, launch).iterator();
          kept.add(packed.next());
          call.values[word] = kept.getLast().address();
        }
      }
    }
    ending.forEach(cell -> workspace().give(cell));
    return call;
  }

  private boolean endsAt(Slot slot, int position) {
    return slot.kind() == Slot.Kind.INTERMEDIATE && lastUses[slot.id()] == position;
  }

  /** Takes over the cell of an input that ends here if the kernel allows it, as that one is hot. */
  private int cellFor(Preparation.Part part, int output, List<Integer> ending) {
    Slot result = part.step.outputs().get(output);
    List<Slot> inputs = part.step.inputs();
    for (int input = 0; input < inputs.size() && !ending.isEmpty(); input++) {
      Slot source = inputs.get(input);
      if (source.kind() == Slot.Kind.INTERMEDIATE
          && source.type() == result.type()
          && source.shape().equals(result.shape())
          && part.kernel().inPlace().contains(new Kernel.Alias(input, output))
          && inputs.stream().filter(other -> other.id() == source.id()).count() == 1
          && ending.remove(/* element */ (Integer) cells[source.id()])) {
        return cells[source.id()];
      }
    }
    return workspace().take(preparation.bytes(result));
  }

  private void point(PlannedLaunch call, int word, Slot slot) {
    switch (slot.kind()) {
      case INPUT -> call.bases[word] = slot.index();
      case OUTPUT -> call.bases[word] = inputCount + slot.index();
      case INTERMEDIATE -> pointAtCell(call, word, cells[slot.id()]);
      case CONSTANT -> {
        View constant = constants.resident(space, requireNonNull(slot.constant()));
        kept.add(constant.storage());
        call.values[word] = constant.address();
      }
    }
  }

  private void pointAtCell(PlannedLaunch call, int word, int cell) {
    call.bases[word] = workspaceBase;
    call.values[word] = cell;
  }

  private Workspace workspace() {
    if (workspace == null) {
      workspace = new Workspace();
    }
    return workspace;
  }

  /** Turns cells into offsets, which are known only when no cell can grow any more. */
  private long resolveCells(Workspace laidOut, PlannedLaunch[] calls) {
    long[] offsets = laidOut.offsets();
    for (PlannedLaunch call : calls) {
      for (int word = 0; word < call.values.length; word++) {
        if (call.bases[word] == workspaceBase) {
          call.values[word] = offsets[(int) call.values[word]];
        }
      }
    }
    return offsets[offsets.length - 1];
  }
}
