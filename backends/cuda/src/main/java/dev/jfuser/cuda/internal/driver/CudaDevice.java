package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cuda.internal.emit.CudaProgram;

/** One runtime's hold on a GPU: a stream in its primary context, memory and loaded modules. */
public final class CudaDevice implements Device, AutoCloseable {
  private final CudaContext context;
  private final Retirements retirements;
  private final CudaMemory memory;
  private final boolean tma;

  /** Opens a GPU for kernels that were emitted with or without TMA. */
  public CudaDevice(Gpu gpu, boolean tma) {
    this.context = new CudaContext(gpu);
    this.retirements = new Retirements(context);
    this.memory = new CudaMemory(context, retirements);
    this.tma = tma;
  }

  @Override
  public LoadedBinary load(Kernel kernel, Binary binary) {
    CudaModule module = new CudaModule(context, memory, retirements, new CudaProgram(kernel, tma));
    memory.whileOpen(() -> module.load(binary.code()));
    return module;
  }

  @Override
  public DeviceMemory memory() {
    return memory;
  }

  @Override
  public void close() {
    memory.close();
  }
}
