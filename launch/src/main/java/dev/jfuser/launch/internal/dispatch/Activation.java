package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.SizeProgram;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A routine as it runs: its sizes, and where each of its tensors is. The caller lends it its
 * inputs, and may lend it memory for outputs; it takes the rest from the call's memory, and the
 * caller then takes those outputs over. It is used again for each iteration and for the next call,
 * so sizes and plans that have not changed are not worked out again. For one thread at a time.
 */
final class Activation {
  private final CallState call;
  private final CallShape shape;

  final LinkedSteps routine;
  final long[] sizes;

  /** By place: the address, whether it is set, and the block if this activation holds it. */
  private final long[] table;

  private final boolean[] placed;
  private final CallMemory.@Nullable Block[] held;

  /** By step: the plan that a run last used. */
  private final @Nullable RunPlan[] plans;

  /** By step, twice over: the activation that each of its bodies last used. */
  private final @Nullable Activation[] bodies;

  private final @Nullable LoopRunner[] loops;

  Activation(CallState call, LinkedSteps routine, long[] entrySizes, CallShape shape) {
    this.call = call;
    this.shape = shape;
    this.routine = routine;
    this.sizes = routine.enter(entrySizes);
    this.table = new long[routine.placeCount];
    this.placed = new boolean[table.length];
    this.held = new CallMemory.Block[table.length];
    this.plans = new RunPlan[routine.steps.length];
    this.bodies = new Activation[2 * plans.length];
    this.loops = new LoopRunner[plans.length];
  }

  /** Sets the address of an input or an output, counting the inputs first. */
  void lend(int argument, long address) {
    table[Places.FIRST_ARGUMENT + argument] = address;
    placed[Places.FIRST_ARGUMENT + argument] = true;
  }

  /** Runs the steps. One that fails leaves this unfit for another run. */
  void run() {
    int phase = 0;
    for (int i = 0; i < plans.length; i++) {
      LinkedStep step = routine.steps[i];
      if (step instanceof LaunchRun run) {
        launch(i, run);
      } else {
        control(i, step);
        advance(++phase);
      }
      for (int place : routine.ending[i]) {
        call.memory.give(release(place));
      }
    }
  }

  private void advance(int phase) {
    try {
      routine.advance(sizes, phase);
    } catch (IllegalArgumentException refusal) {
      throw new DataSizeException(refusal);
    }
  }

  private void launch(int position, LaunchRun run) {
    for (int buffer : run.results) {
      if (!placed[routine.places[buffer]]) {
        hold(routine.places[buffer], call.memory.take(bytes(buffer)));
      }
    }
    plans[position] = call.launch(run, sizes, shape, table, plans[position]);
  }

  private void control(int position, LinkedStep step) {
    switch (step) {
      case LinkedStep.Read read -> readSize(read);
      case LinkedStep.Choice branch -> branch(position, branch);
      case LinkedStep.Repeat loop -> {
        LoopRunner runner = loops[position];
        if (runner == null) {
          runner = new LoopRunner(call, this, position, loop);
          loops[position] = runner;
        }
        runner.run();
      }
      case LaunchRun _ -> throw new IllegalArgumentException("launches are no control step");
    }
  }

  private void readSize(LinkedStep.Read read) {
    long value = call.space.readLong(address(read.buffer()));
    if (value < 0) {
      Instruction.ReadSize instruction = read.instruction();
      throw new IllegalArgumentException(
          labelled(instruction.label(), "size '" + instruction.name() + "' is negative: " + value));
    }
    sizes[read.register()] = value;
  }

  static String labelled(String label, String message) {
    return label.isEmpty() ? message : label + ": " + message;
  }

  private void branch(int position, LinkedStep.Choice branch) {
    boolean taken = sizes[branch.condition()] != 0;
    Activation body = enter(position, taken ? 0 : 1, taken ? branch.ifTrue() : branch.ifFalse());
    List<Integer> inputs = branch.instruction().inputs();
    List<Integer> outputs = branch.instruction().outputs();
    for (int i = 0; i < inputs.size(); i++) {
      body.lend(i, address(inputs.get(i)));
    }
    for (int i = 0; i < outputs.size(); i++) {
      if (placed[routine.places[outputs.get(i)]]) {
        body.lend(inputs.size() + i, address(outputs.get(i)));
      }
    }
    body.run();
    for (int i = 0; i < branch.defined().length; i++) {
      Instruction.ResultAxis named = branch.instruction().sizes().get(i);
      sizes[branch.defined()[i]] = body.outputSize(named.result(), named.axis());
    }
    for (int i = 0; i < outputs.size(); i++) {
      CallMemory.Block result = body.takeOutput(i);
      if (result != null) {
        hold(routine.places[outputs.get(i)], result);
      }
    }
  }

  /** Returns the activation for a body at the present sizes. */
  Activation enter(int position, int which, LinkedStep.Callee callee) {
    int[] imports = callee.imports();
    Activation body = bodies[2 * position + which];
    boolean same = body != null;
    for (int i = 0; same && i < imports.length; i++) {
      same = requireNonNull(body).sizes[i] == sizes[imports[i]];
    }
    if (body == null || !same) {
      long[] entry = callee.routine().entry.bind(SizeProgram.read(sizes, imports));
      LinkedSteps steps = callee.routine().steps(entry, call.context, call.deadline());
      body = new Activation(call, steps, entry, CallShape.PLAIN);
      bodies[2 * position + which] = body;
    }
    return body;
  }

  long address(int buffer) {
    int place = routine.places[buffer];
    return place != Places.NONE
        ? table[place]
        : call.address(requireNonNull(routine.buffers.get(buffer).constant()));
  }

  long bytes(int buffer) {
    return sizes[routine.bytes[buffer]];
  }

  long size(int buffer, int axis) {
    return sizes[routine.shapes[buffer][axis]];
  }

  long outputSize(int output, int axis) {
    return size(routine.outputs[output], axis);
  }

  long outputBytes(int output) {
    return bytes(routine.outputs[output]);
  }

  /** Gives a buffer its contents, which are copied if the caller has lent memory for it. */
  void assign(int buffer, CallMemory.Block contents, long bytes) {
    int place = routine.places[buffer];
    if (placed[place]) {
      call.space.copy(contents.address, table[place], bytes);
      call.memory.give(contents);
    } else {
      hold(place, contents);
    }
  }

  /** Gives up an output after a run: its block, or null if the caller had lent the memory. */
  CallMemory.@Nullable Block takeOutput(int output) {
    return release(routine.outputPlace(output));
  }

  private void hold(int place, CallMemory.Block block) {
    held[place] = block;
    table[place] = block.address;
    placed[place] = true;
  }

  private CallMemory.@Nullable Block release(int place) {
    CallMemory.Block block = held[place];
    held[place] = null;
    placed[place] = false;
    return block;
  }
}
