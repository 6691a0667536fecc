package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.DeviceUnavailableException;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.bind.SizeChecks;
import dev.jfuser.memory.internal.Hazards;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/**
 * The calls of one plan whose routine has control steps. Safe for any number of threads: a call
 * takes the spare activation, or makes its own.
 */
final class SteppedCall {
  private record Runner(CallState state, Activation main) {}

  private final FusionContext context;
  private final Signature signature;
  private final LinkedSteps steps;
  private final long[] entrySizes;
  private final Layout[] layouts;
  private final CallShape shape;
  private final AtomicReference<@Nullable Runner> spare = new AtomicReference<>();

  /** The memory that the latest call needed, which the next one asks of the budget. Only a hint. */
  private volatile long expectedBytes;

  SteppedCall(FusionContext context, Signature signature, LinkedSteps steps, Arguments arguments) {
    this.context = context;
    this.signature = signature;
    this.steps = steps;
    this.entrySizes = arguments.bound.sizes();
    this.layouts = arguments.layouts;
    this.shape = CallShape.of(layouts, arguments.aliasing);
  }

  long expectedBytes() {
    return expectedBytes;
  }

  /**
   * Runs an admitted call, and replaces each {@link Signature#UNMADE} among its outputs.
   *
   * @param share what the caller has taken of the budget
   */
  void run(
      Hazards.Slot slot, long frame, Tensor[] outputs, long share, @Nullable LaunchTimes times) {
    Runner runner = spare.getAndSet(null);
    if (runner == null) {
      CallState fresh = new CallState(context);
      runner = new Runner(fresh, new Activation(fresh, steps, entrySizes, shape));
    }
    CallState state = runner.state;
    state.seed = Places.get(frame, Places.SEED);
    state.offset = Places.get(frame, Places.OFFSET);
    state.times = times;
    state.memory.begin(share);
    try {
      state.begin(slot);
      run(runner, frame, outputs);
    } catch (ArithmeticException overflow) {
      throw SizeChecks.tooLarge(overflow);
    } catch (FusionException failure) {
      // A close makes compiles fail in many ways, and is the cause to report.
      context.requireOpen();
      throw failure instanceof DeviceUnavailableException missing
          ? context.library().withoutCompiler(missing, signature.sizes.named(entrySizes))
          : failure;
    } finally {
      state.end();
      long peak = state.memory.end(share);
      if (peak != expectedBytes) {
        expectedBytes = peak;
      }
    }
    spare.setRelease(runner);
  }

  private void run(Runner runner, long frame, Tensor[] outputs) {
    int inputs = steps.inputCount;
    for (int i = 0; i < layouts.length; i++) {
      if (i < inputs || !signature.sizes.isShapedByData(i - inputs)) {
        runner.main.lend(i, Places.get(frame, Places.FIRST_ARGUMENT + i));
      }
    }
    runner.main.run();
    for (int i = 0; i < outputs.length; i++) {
      if (signature.sizes.isShapedByData(i) && !Signature.isUnmade(outputs[i])) {
        checkShape(runner.main, i);
      }
    }
    for (int i = 0; i < outputs.length; i++) {
      CallMemory.Block result = runner.main.takeOutput(i);
      if (result != null) {
        long target = Places.get(frame, steps.outputPlace(i));
        if (Signature.isUnmade(outputs[i])) {
          View made = runner.state.space.allocate(layout(runner.main, i));
          outputs[i] = Tensors.of(made);
          target = made.address();
        }
        runner.state.space.copy(result.address, target, runner.main.outputBytes(i));
      }
    }
  }

  private Layout layout(Activation main, int output) {
    int buffer = steps.outputs[output];
    return Layout.dense(
        steps.buffers.get(buffer).type(), SizeProgram.read(main.sizes, steps.shapes[buffer]));
  }

  private void checkShape(Activation main, int output) {
    Layout given = layouts[steps.inputCount + output];
    int buffer = steps.outputs[output];
    boolean equal =
        given.type() == steps.buffers.get(buffer).type()
            && given.rank() == steps.shapes[buffer].length;
    for (int axis = 0; equal && axis < given.rank(); axis++) {
      equal = given.size(axis) == main.size(buffer, axis);
    }
    if (!equal) {
      String problem =
          ("its shape depends on the data, so callInto cannot know it beforehand; it came out as"
                  + " %s, and the tensor is %s. Use call, which makes the outputs")
              .formatted(layout(main, output), given);
      throw new IllegalArgumentException(
          Signature.describe("output", signature.outputNames.get(output), problem));
    }
  }
}
