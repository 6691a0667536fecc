package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.Dim3;
import dev.jfuser.emulator.internal.ptx.PtxFunction;
import dev.jfuser.emulator.internal.ptx.PtxModule;
import java.util.Optional;

/** A decoded kernel, with the functions that it calls inlined. Immutable once built. */
public final class DecodedKernel {
  final PtxModule module;
  final PtxFunction function;
  final RegisterSlots slots = new RegisterSlots();
  final VariableLayout parameters = new VariableLayout(0);
  final VariableLayout shared = new VariableLayout(256);
  final VariableLayout local = new VariableLayout(32);
  DecodedInstruction[] code = {};

  /** The row that holds the address of dynamic shared memory. */
  final int dynamicSharedRow = slots.newRow();

  int dynamicSharedAlignment = 16;

  /** The bytes that races are tracked by: no store to shared memory is narrower. */
  int raceGranule = 4;

  DecodedKernel(PtxModule module, PtxFunction function) {
    this.module = module;
    this.function = function;
  }

  /** The kernel's name. */
  public String name() {
    return function.name();
  }

  /** The layout of the kernel's parameters. */
  public VariableLayout parameters() {
    return parameters;
  }

  /** The bytes of shared memory that the kernel declares, up to where the dynamic part starts. */
  public int staticSharedBytes() {
    return Math.ceilDiv(shared.packedBytes(), dynamicSharedAlignment) * dynamicSharedAlignment;
  }

  /** The block size that a directive such as {@code .maxntid} gives, if the kernel has it. */
  public Optional<Dim3> blockDirective(String name) {
    return Optional.ofNullable(function.directives().get(name))
        .map(
            sizes ->
                new Dim3(
                    sizes.getFirst(),
                    sizes.size() > 1 ? sizes.get(1) : 1,
                    sizes.size() > 2 ? sizes.get(2) : 1));
  }

  /** The architecture that the PTX was written for, 90 for {@code sm_90a}. */
  public int architecture() {
    return LoadedModule.architecture(module);
  }
}
