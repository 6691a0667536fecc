package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Cells;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;

/**
 * Runs kernels one block after another, and keeps its registers between launches. Not thread-safe.
 */
public final class Machine {
  private final List<List<long[]>> registerFiles = new ArrayList<>();

  /**
   * Runs a launch to its end, or throws a {@link Fault} that names the PTX line, block and thread.
   *
   * @param arguments the bytes of the parameters, as {@link DecodedKernel#parameters} lays them out
   * @param instructionLimit how many warp instructions a block may run
   */
  public Counters run(
      DecodedKernel program,
      Grid grid,
      byte[] arguments,
      GlobalMemory memory,
      long instructionLimit) {
    Cells parameters = new Cells(arguments.length);
    parameters.copyIn(0, MemorySegment.ofArray(arguments));
    ThreadBlock block = new ThreadBlock(program, grid, parameters, memory, instructionLimit);
    long[][] uniform = uniformRows(block);
    for (int first = 0; first < block.threads; first += Warp.SIZE) {
      block.warps.add(new Warp(block, first, rows(first, uniform, program, grid)));
    }
    for (long index = 0; index < grid.blocks().count(); index++) {
      for (Map.Entry<SpecialRegister, Integer> special : program.slots.specials.entrySet()) {
        if (special.getKey().kind() == SpecialRegister.Kind.CTAID) {
          Arrays.fill(uniform[special.getValue()], special.getKey().value(grid, index, 0));
        }
      }
      try {
        block.run();
      } catch (Fault fault) {
        throw fault.at("kernel " + program.name() + ", block " + index);
      }
    }
    return block.traffic.counters();
  }

  /** The rows that all warps share, with null in the place of the others. */
  private static long[][] uniformRows(ThreadBlock block) {
    RegisterSlots slots = block.program.slots;
    long[][] rows = new long[slots.rows][];
    slots.constants.forEach((value, slot) -> rows[slot] = filled(value));
    rows[block.program.dynamicSharedRow] = filled(block.shared.dynamicStart);
    slots.specials.forEach(
        (register, slot) -> {
          if (register.kind() == SpecialRegister.Kind.CTAID) {
            rows[slot] = filled(0);
          }
        });
    return rows;
  }

  private long[][] rows(int firstThread, long[][] uniform, DecodedKernel program, Grid grid) {
    if (registerFiles.size() == firstThread / Warp.SIZE) {
      registerFiles.add(new ArrayList<>());
    }
    List<long[]> file = registerFiles.get(firstThread / Warp.SIZE);
    while (file.size() < uniform.length) {
      file.add(new long[Warp.SIZE]);
    }
    long[][] rows = new long[uniform.length][];
    Arrays.setAll(rows, slot -> uniform[slot] != null ? uniform[slot] : file.get(slot));
    program.slots.specials.forEach(
        (register, slot) ->
            Arrays.setAll(rows[slot], lane -> register.value(grid, 0, firstThread + lane)));
    return rows;
  }

  private static long[] filled(long value) {
    long[] row = new long[Warp.SIZE];
    Arrays.fill(row, value);
    return row;
  }
}
