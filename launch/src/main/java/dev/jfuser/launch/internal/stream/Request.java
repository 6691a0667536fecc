package dev.jfuser.launch.internal.stream;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Overlap;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.CompiledFusion;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One submitted call. */
final class Request {
  final long producer = Thread.currentThread().threadId();
  final Reply reply;
  final Tensor[] inputs;

  /** Null if the outputs are to be new tensors. */
  final Tensor @Nullable [] outputs;

  /** Gives up the request's place, before the answer, so that whoever sees that finds the room. */
  private final Runnable leave;

  /** The rows that a batcher has found fit to join, or 0. Only the stream's thread uses it. */
  long rows;

  private boolean left;

  Request(Tensor[] inputs, Tensor @Nullable [] outputs, boolean crowded, Runnable leave) {
    this.leave = leave;
    this.reply = new Reply(crowded);
    this.inputs = inputs.clone();
    this.outputs = outputs == null ? null : outputs.clone();
  }

  /**
   * Returns whether this is sure to pass the checks that another has passed: its tensors are open,
   * our own, laid out alike, and its outputs are apart.
   */
  boolean isPlainTwinOf(Request other) {
    if (outputs == null || other.outputs == null) {
      return outputs == null && arePlainTwins(inputs, other.inputs);
    }
    boolean twin = arePlainTwins(inputs, other.inputs) && arePlainTwins(outputs, other.outputs);
    for (int i = 1; twin && i < outputs.length; i++) {
      for (int earlier = 0; earlier < i; earlier++) {
        twin &= !Overlap.between(Tensors.view(outputs[i]), Tensors.view(outputs[earlier]));
      }
    }
    return twin;
  }

  private static boolean arePlainTwins(Tensor[] tensors, Tensor[] models) {
    if (tensors.length != models.length) {
      return false;
    }
    for (int i = 0; i < tensors.length; i++) {
      View view = tensors[i] == null ? null : Tensors.view(tensors[i]);
      if (view == null
          || !view.storage().isPlain()
          || view.isClosed()
          || !view.layout().matches(Tensors.view(models[i]).layout())) {
        return false;
      }
    }
    return true;
  }

  private void leaveOnce() {
    if (!left) {
      left = true;
      leave.run();
    }
  }

  /** Ends a request that the stream failed to see through, whatever has been done for it. */
  void abandon(Throwable failure) {
    if (!left) {
      fail(failure);
    }
    Reply.open(reply);
  }

  void succeed(List<Tensor> results) {
    leaveOnce();
    reply.succeed(results);
  }

  void fail(Throwable failure) {
    leaveOnce();
    reply.fail(failure);
  }

  /** Runs this alone, unless it was cancelled, and answers it whatever happens. */
  void run(CompiledFusion fusion) {
    if (reply.isSettled()) {
      leaveOnce();
      return;
    }
    try {
      if (outputs == null) {
        succeed(fusion.call(inputs));
      } else {
        fusion.callInto(inputs, outputs);
        succeed(List.of(outputs));
      }
    } catch (Throwable failure) {
      fail(failure);
    }
    Reply.open(reply);
  }
}
