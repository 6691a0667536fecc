package dev.jfuser.compile.internal.executable;

import java.util.BitSet;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * A graph as the runtime sees it: a fusion, or the body of a branch or a loop.
 *
 * @param cases the steps for each set of answers to the signature's questions that a call has
 *     needed. The runtime adds to it, from any thread.
 */
public record Routine(RoutineSignature signature, Map<BitSet, StepList> cases) {
  /** Makes a routine with no case yet. */
  public Routine(RoutineSignature signature) {
    this(signature, new ConcurrentHashMap<>());
  }
}
