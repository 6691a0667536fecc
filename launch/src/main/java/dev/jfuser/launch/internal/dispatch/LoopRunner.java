package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.Instruction;
import org.jspecify.annotations.Nullable;

/** Runs one loop of an activation, whenever that reaches it. For one thread at a time. */
final class LoopRunner {
  /** How many iterations the stacks first have room for, where nobody knows how many will run. */
  private static final int FIRST_ROOM = 16;

  private final CallState call;
  private final Activation outer;
  private final int position;
  private final LinkedStep.Repeat loop;
  private final int[] inputs;
  private final int[] results;
  private final int carried;
  private final boolean conditional;
  private final Instruction.ResultAxis[] named;

  /** By result: the carried value once an iteration has made it, or the stack. */
  private final CallMemory.@Nullable Block[] blocks;

  /** By result: the size of the carried value, or of one iteration's part of the stack. */
  private final long[] bytes;

  private long room;

  LoopRunner(CallState call, Activation outer, int position, LinkedStep.Repeat loop) {
    this.call = call;
    this.outer = outer;
    this.position = position;
    this.loop = loop;
    Instruction.Loop instruction = loop.instruction();
    this.inputs = instruction.inputs().stream().mapToInt(buffer -> buffer).toArray();
    this.results = instruction.outputs().stream().mapToInt(buffer -> buffer).toArray();
    this.carried = instruction.carried();
    this.conditional = instruction.conditional();
    this.named = instruction.sizes().toArray(new Instruction.ResultAxis[0]);
    this.blocks = new CallMemory.Block[results.length];
    this.bytes = new long[results.length];
  }

  void run() {
    long trips = outer.sizes[loop.trips()];
    for (int i = 0; i < named.length; i++) {
      boolean isCarried = named[i].result() < carried;
      outer.sizes[loop.defined()[i]] =
          isCarried ? outer.size(inputs[named[i].result()], named[i].axis()) : 0;
    }
    for (int i = 0; i < results.length; i++) {
      bytes[i] = i < carried ? outer.bytes(inputs[i]) : 0;
    }
    room = 0;
    CallMemory.Block counter = call.memory.take(Long.BYTES);
    long seed = call.seed;
    long done = 0;
    for (boolean proceed = true; proceed && done < trips; done++) {
      RunPlan.requireNotInterrupted();
      call.space.writeLong(counter.address, done);
      call.seed = (seed + 1) * 0x9E3779B97F4A7C15L + done; // As the interpreter draws.
      proceed = iterate(counter.address, done, trips);
    }
    call.seed = seed;
    call.memory.give(counter);
    for (int i = 0; i < results.length; i++) {
      finish(i, i < carried ? bytes[i] : bytes[i] * done);
    }
  }

  /** Runs the body once, and returns whether it asks to go on. */
  private boolean iterate(long counter, long iteration, long trips) {
    Activation body = outer.enter(position, 0, loop.body());
    body.lend(0, counter);
    for (int i = 0; i < inputs.length; i++) {
      CallMemory.Block latest = i < carried ? blocks[i] : null;
      body.lend(1 + i, latest != null ? latest.address : outer.address(inputs[i]));
    }
    body.run();
    bindNames(body, iteration);
    if (iteration == room) {
      growStacks(body, iteration, trips);
    }
    for (int i = 0; i < results.length; i++) {
      CallMemory.Block result = requireNonNull(body.takeOutput(i));
      if (i < carried) {
        call.memory.give(blocks[i]);
        blocks[i] = result;
        bytes[i] = body.outputBytes(i);
      } else {
        long end = requireNonNull(blocks[i]).address + iteration * bytes[i];
        call.space.copy(result.address, end, bytes[i]);
        call.memory.give(result);
      }
    }
    if (!conditional) {
      return true;
    }
    CallMemory.Block answer = requireNonNull(body.takeOutput(results.length));
    boolean proceed = call.space.readBool(answer.address);
    call.memory.give(answer);
    return proceed;
  }

  private void bindNames(Activation body, long iteration) {
    for (int i = 0; i < named.length; i++) {
      int result = named[i].result();
      int axis = named[i].axis();
      int register = loop.defined()[i];
      if (result < carried) {
        outer.sizes[register] = body.outputSize(result, axis);
      } else if (axis == 0) {
        outer.sizes[register] = iteration + 1;
      } else if (iteration == 0) {
        outer.sizes[register] = body.outputSize(result, axis - 1);
      } else if (outer.sizes[register] != body.outputSize(result, axis - 1)) {
        String problem =
            "a loop stacks values of different shapes: axis %d has size %d, and in iteration %d size %d"
                .formatted(
                    axis - 1, outer.sizes[register], iteration, body.outputSize(result, axis - 1));
        throw new IllegalArgumentException(
            Activation.labelled(loop.instruction().label(), problem));
      }
    }
  }

  private void growStacks(Activation body, long iteration, long trips) {
    room = conditional ? Math.min(trips, Math.max(FIRST_ROOM, 2 * room)) : trips;
    for (int i = carried; i < results.length; i++) {
      bytes[i] = body.outputBytes(i);
      CallMemory.Block larger = call.memory.take(Math.multiplyExact(room, bytes[i]));
      CallMemory.Block old = blocks[i];
      if (old != null) {
        call.space.copy(old.address, larger.address, iteration * bytes[i]);
        call.memory.give(old);
      }
      blocks[i] = larger;
    }
  }

  private void finish(int result, long size) {
    CallMemory.Block block = blocks[result];
    blocks[result] = null;
    if (block == null) { // No iteration has run.
      block = call.memory.take(size);
      if (result < carried) {
        call.space.copy(outer.address(inputs[result]), block.address, size);
      }
    }
    outer.assign(results[result], block, size);
  }
}
