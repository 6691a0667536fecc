package dev.jfuser.segmenter.internal.extract;

import java.util.List;

/** One thing that a call does. */
public sealed interface Action permits Step, Control {
  /** Returns the tensors that it reads. */
  List<Slot> inputs();

  /** Returns the tensors that it writes. */
  List<Slot> outputs();
}
