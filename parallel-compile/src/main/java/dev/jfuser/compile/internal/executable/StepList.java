package dev.jfuser.compile.internal.executable;

import java.util.List;

/**
 * What a routine does for one set of answers.
 *
 * @param buffers every tensor that a step touches; steps give positions in this list
 * @param steps in an order in which they can run
 */
public record StepList(List<SymbolicBuffer> buffers, List<Instruction> steps) {}
