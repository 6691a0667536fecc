package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.Transfers;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.bind.Arguments;
import dev.jfuser.launch.internal.bind.Signature;
import dev.jfuser.launch.internal.device.MemorySpace;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;

/** Runs a call on a device although some of its tensors are on the host, by copying those. */
final class HostStaging {
  /** An input whose elements lie further apart than this many times their size is packed first. */
  private static final int SPARSEST = 4;

  private HostStaging() {}

  static boolean isResident(MemorySpace space, Arguments arguments) {
    for (int i = 0; i < arguments.views.length; i++) {
      if (!space.holds(arguments.views[i].storage()) && !Signature.isUnmade(arguments.tensor(i))) {
        return false;
      }
    }
    return true;
  }

  /** Uploads the host's inputs, makes the call on the device's tensors, and downloads. */
  static void run(MemorySpace space, Arguments arguments, BiConsumer<Tensor[], Tensor[]> call) {
    Tensor[] inputs = arguments.inputs.clone();
    Tensor[] outputs = arguments.outputs.clone();
    List<View> temporaries = new ArrayList<>();
    try {
      for (int i = 0; i < inputs.length; i++) {
        if (!inputs[i].isOnDevice()) {
          inputs[i] = Tensors.of(upload(space, Tensors.view(inputs[i]), temporaries));
        }
      }
      for (int i = 0; i < outputs.length; i++) {
        if (!outputs[i].isOnDevice() && !Signature.isUnmade(outputs[i])) {
          temporaries.add(space.allocate(arguments.layouts[inputs.length + i].toDense()));
          outputs[i] = Tensors.of(temporaries.getLast());
        }
      }
      call.accept(inputs, outputs);
      Arguments.handBack(outputs, arguments.outputs);
      for (int i = 0; i < outputs.length; i++) {
        if (!arguments.outputs[i].isOnDevice()) {
          arguments.outputs[i].copyFrom(outputs[i]);
        }
      }
    } finally {
      temporaries.forEach(View::close);
    }
  }

  /** Keeps the strides where that moves few bytes, so an expanded input stays small. */
  private static View upload(MemorySpace space, View input, List<View> temporaries) {
    Layout layout = input.layout();
    long before = -layout.firstByte() / layout.type().bytes();
    long span = before + layout.endByte() / layout.type().bytes();
    boolean whole = !layout.isDense() && span / SPARSEST <= layout.elements();
    View source = whole ? input.derive(Layout.dense(layout.type(), span), -before) : input;
    View copy = space.allocate(source.layout().toDense());
    temporaries.add(copy);
    Transfers.copy(source, copy);
    return whole ? copy.derive(layout, before) : copy;
  }
}
