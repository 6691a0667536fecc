package dev.jfuser.ir.internal.graph;

/**
 * A specializer or a fallback that keeps weights mapped for as long as a graph has it. Both methods
 * run under the container's lock, and must not block.
 */
public interface Shared {
  /** Takes a share, for a graph that has gained this. */
  void hold();

  /** Gives up the share of a graph that was closed, cleared or rolled back. */
  void letGo();
}
