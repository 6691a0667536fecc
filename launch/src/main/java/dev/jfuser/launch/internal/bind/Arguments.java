package dev.jfuser.launch.internal.bind;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;

/** A private copy of a call's arguments, checked against the fusion's signature. */
public final class Arguments {
  public final Tensor[] inputs;
  public final Tensor[] outputs;
  public final Signature.Bound bound;

  /** The inputs', then the outputs'. */
  public final View[] views;

  public final Layout[] layouts;
  public final Aliasing aliasing;

  /** Throws unless the arguments suit the signature. */
  public Arguments(Signature signature, Tensor[] givenInputs, Tensor[] givenOutputs) {
    this.inputs = givenInputs.clone();
    this.outputs = givenOutputs.clone();
    this.bound = signature.bind(inputs);
    var _ = signature.outputLayouts(outputs);
    this.views = new View[inputs.length + outputs.length];
    this.layouts = new Layout[views.length];
    for (int i = 0; i < views.length; i++) {
      views[i] = Tensors.view(tensor(i));
      layouts[i] = views[i].layout();
    }
    signature.checkOutputs(views, bound.sizes());
    this.aliasing = Aliasing.of(views, inputs.length);
  }

  /** Returns an argument, counting the inputs first. */
  public Tensor tensor(int position) {
    return position < inputs.length ? inputs[position] : outputs[position - inputs.length];
  }

  /** Passes on the outputs that a call has made, from a copy of its array to the original. */
  public static void handBack(Tensor[] copy, Tensor[] original) {
    for (int i = 0; i < copy.length; i++) {
      if (Signature.isUnmade(original[i])) {
        original[i] = copy[i];
      }
    }
  }
}
