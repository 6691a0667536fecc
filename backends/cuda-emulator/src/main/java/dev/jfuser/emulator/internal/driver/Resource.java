package dev.jfuser.emulator.internal.driver;

/** Something that a context owns, and that its maker should give back. */
public sealed interface Resource permits Allocation, CodeModule, Event, KernelGraph, WorkQueue {
  /** What is counted to find leaks. */
  enum Kind {
    CONTEXT,
    DEVICE_MEMORY,
    HOST_MEMORY,
    MODULE,
    STREAM,
    GRAPH,
    EXECUTABLE_GRAPH,
    EVENT
  }

  /** What this counts as. */
  Kind kind();
}
