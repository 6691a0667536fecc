package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import dev.jfuser.emulator.internal.memory.Region;
import dev.jfuser.emulator.internal.ptx.PtxFunction;
import dev.jfuser.emulator.internal.ptx.PtxModule;
import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxStatement.Variable;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * A PTX module whose variables are in global memory and whose kernels are decoded. Not thread-safe.
 */
public final class LoadedModule {
  private final GlobalMemory memory;
  private final Map<String, Region> variables = new HashMap<>();
  private final Map<String, DecodedKernel> kernels = new LinkedHashMap<>();

  /** Loads a module, or throws a {@link Fault} that names the line and leaves nothing mapped. */
  public LoadedModule(PtxModule module, GlobalMemory memory) {
    this.memory = memory;
    try {
      List<Variable> globals =
          module.variables().stream()
              .filter(variable -> !variable.space().equals("shared"))
              .toList();
      globals.forEach(
          variable -> variables.put(variable.name(), memory.allocate(variable.bytes())));
      globals.forEach(this::initialize);
      for (PtxFunction function : module.functions().values()) {
        if (function.isKernel()) {
          kernels.put(function.name(), InstructionDecoder.decode(module, function, variables));
        }
      }
    } catch (RuntimeException e) {
      unload();
      throw e;
    }
  }

  /** The architecture that a module was written for, 90 for {@code sm_90a}. */
  public static int architecture(PtxModule module) {
    return Integer.parseInt(module.target().replaceAll("\\D", ""));
  }

  /** The kernels by name. */
  public Map<String, DecodedKernel> kernels() {
    return Collections.unmodifiableMap(kernels);
  }

  /** Unmaps the module's variables. */
  public void unload() {
    variables.values().forEach(memory::unmap);
  }

  private void initialize(Variable variable) {
    Region region = region(variable.name());
    int size = variable.type().bytes();
    for (int i = 0; i < variable.length(); i++) {
      long value = i < variable.initial().size() ? value(variable.initial().get(i), variable) : 0;
      region.store(region.base() + (long) i * size, size, value);
    }
  }

  private long value(PtxOperand initial, Variable variable) {
    return switch (initial) {
      case PtxOperand.Literal literal -> literal.as(variable.type());
      case PtxOperand.Name name -> region(name.name()).base() + name.offset();
      case PtxOperand.Group _, PtxOperand.Address _ ->
          throw new Fault(
              CudaError.INVALID_PTX, "PTX line %d: unknown initializer", variable.line());
    };
  }

  private Region region(String name) {
    Region region = variables.get(name);
    if (region == null) {
      throw new Fault(
          CudaError.INVALID_PTX, "an initializer names the unknown variable '%s'", name);
    }
    return region;
  }
}
