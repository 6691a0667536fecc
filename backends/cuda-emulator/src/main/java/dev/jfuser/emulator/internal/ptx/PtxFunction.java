package dev.jfuser.emulator.internal.ptx;

import java.util.List;
import java.util.Map;

/**
 * A kernel or a device function.
 *
 * @param directives the numbers after each performance directive, such as {@code .maxntid}
 */
public record PtxFunction(
    String name,
    boolean isKernel,
    List<PtxStatement.Variable> results,
    List<PtxStatement.Variable> parameters,
    Map<String, List<Integer>> directives,
    PtxStatement.Scope body) {}
