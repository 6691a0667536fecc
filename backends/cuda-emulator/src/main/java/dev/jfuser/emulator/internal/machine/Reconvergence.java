package dev.jfuser.emulator.internal.machine;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Ranks instructions so that divergent lanes meet again as early as they can.
 *
 * <p>The rank is the postorder of a depth-first walk backwards from the exits. An instruction then
 * outranks all those that it post-dominates, so lanes that reach it wait for the rest, however the
 * compiler has laid the blocks out.
 */
final class Reconvergence {
  private Reconvergence() {}

  static void rank(DecodedInstruction[] code) {
    int end = code.length;
    // The edges into each instruction, as linked lists in arrays; edge 0 ends a list.
    int[] firstEdge = new int[end + 1];
    List<int[]> edges = new ArrayList<>(List.of(new int[0]));
    for (int pc = 0; pc < end; pc++) {
      for (int successor : successors(code[pc], pc, end)) {
        edges.add(new int[] {pc, firstEdge[successor]});
        firstEdge[successor] = edges.size() - 1;
      }
    }
    boolean[] seen = new boolean[end];
    int[] path = new int[end + 1];
    path[0] = end;
    int depth = 0;
    int rank = 0;
    while (depth > 0 || firstEdge[end] != 0) {
      int node = path[depth];
      if (firstEdge[node] == 0) {
        code[node].rank = ++rank;
        depth--;
        continue;
      }
      int[] edge = edges.get(firstEdge[node]);
      firstEdge[node] = edge[1];
      if (!seen[edge[0]]) {
        seen[edge[0]] = true;
        path[++depth] = edge[0];
      }
    }
  }

  private static int[] successors(DecodedInstruction instruction, int pc, int end) {
    int otherwise = pc + 1;
    boolean always = instruction.guard == RegisterSlots.TRUE;
    return switch (instruction.effect) {
      case Effect.Action _, Effect.Control _ -> new int[] {otherwise};
      case Effect.Exit _ -> new int[] {always ? end : otherwise};
      case Effect.Jump(Effect.Label target) ->
          always ? new int[] {target.pc} : new int[] {target.pc, otherwise};
      case Effect.Switch(int _, List<Effect.Label> targets) ->
          IntStream.concat(
                  targets.stream().mapToInt(target -> target.pc),
                  always ? IntStream.empty() : IntStream.of(otherwise))
              .toArray();
    };
  }
}
