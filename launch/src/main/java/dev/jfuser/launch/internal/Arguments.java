package dev.jfuser.launch.internal;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;

/** A private copy of a call's arguments, checked against the fusion's signature. */
final class Arguments {
  final Tensor[] inputs;
  final Tensor[] outputs;
  final Signature.Bound bound;
  final Layout[] outputLayouts;

  /** The inputs', then the outputs'. */
  final View[] views;

  final Layout[] layouts;
  final Aliasing aliasing;

  Arguments(Signature signature, Tensor[] givenInputs, Tensor[] givenOutputs) {
    this.inputs = givenInputs.clone();
    this.outputs = givenOutputs.clone();
    this.bound = signature.bind(inputs);
    this.outputLayouts = signature.outputLayouts(outputs);
    signature.checkOutputs(outputs, bound.sizes());
    this.views = new View[inputs.length + outputs.length];
    this.layouts = new Layout[views.length];
    for (int i = 0; i < views.length; i++) {
      views[i] = Tensors.view(i < inputs.length ? inputs[i] : outputs[i - inputs.length]);
      layouts[i] = views[i].layout();
    }
    this.aliasing = Aliasing.of(views, inputs.length);
  }
}
