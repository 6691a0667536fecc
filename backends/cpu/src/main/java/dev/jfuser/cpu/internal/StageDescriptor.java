package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.encoding.Encoder;

/** What a launch needs to know of one stage. Plain data. */
sealed interface StageDescriptor permits LoopsDescriptor, ProductDescriptor {
  /** Returns whether the stage only fills a packed buffer. */
  boolean once();

  /** Returns how to run the stage for one shape, on at most so many threads. */
  StageDispatch dispatch(long[] parameters, Footprint footprint, int budget);

  void write(Encoder out);
}
