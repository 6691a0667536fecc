package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import java.util.List;
import java.util.stream.Stream;

/** One runtime's hold on a GPU: a stream in its primary context, memory, modules and graphs. */
public final class CudaDevice implements Device, AutoCloseable {
  final CudaContext context;
  final Retirements retirements;
  final TensorCoreCheck tensorCores;
  final GraphRegistry graphs = new GraphRegistry();
  private final CudaMemory memory;
  private final boolean replays;

  /** Opens a GPU, which replays repeated launches as CUDA graphs or does not. */
  public CudaDevice(Gpu gpu, boolean replays) {

    this.context = new CudaContext(gpu);
    this.retirements = new Retirements(context);
    this.memory = new CudaMemory(context, retirements);
    this.tensorCores = new TensorCoreCheck(context, memory);
    this.replays = replays;
  }

  @Override
  public LoadedBinary load(byte[] descriptor, Binary binary) {
    CudaModule module = new CudaModule(this, memory, ModuleDescriptor.decode(descriptor));
    memory.whileOpen(() -> module.load(binary.code()));
    return module;
  }

  @Override
  public LaunchSequence sequence(Launch[] launches, int[] offsets) {
    List<CudaLaunch> own =
        Stream.of(launches)
            .filter(CudaLaunch.class::isInstance)
            .map(CudaLaunch.class::cast)
            .toList();
    return replays && own.size() == launches.length && CudaSequence.suits(own)
        ? new CudaSequence(context, memory, graphs, own, offsets)
        : Device.super.sequence(launches, offsets);
  }

  /** Returns whether a probe is known to give a wrong result here. */
  public boolean hasFailed(TensorCoreProbe probe) {
    return tensorCores.hasFailed(probe);
  }

  @Override
  public DeviceMemory memory() {
    return memory;
  }

  @Override
  public void close() {
    memory.ifOpen(() -> graphs.closeAll(_ -> true));
    memory.close();
  }
}
