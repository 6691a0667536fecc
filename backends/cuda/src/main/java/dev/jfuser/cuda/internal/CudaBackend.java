package dev.jfuser.cuda.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cuda.internal.descriptor.DeviceLimits;
import dev.jfuser.cuda.internal.descriptor.Dispatch;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import dev.jfuser.cuda.internal.driver.CudaDevice;
import dev.jfuser.cuda.internal.driver.Gpu;
import dev.jfuser.cuda.internal.emit.CudaFeatures;
import dev.jfuser.cuda.internal.emit.CudaProgram;
import dev.jfuser.cuda.internal.nvrtc.Architecture;
import dev.jfuser.cuda.internal.nvrtc.Nvrtc;
import dev.jfuser.segmenter.internal.schedule.Costs;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Compiles kernels with NVRTC and runs them on one GPU, if there is one.
 *
 * <p>What to compile for is settled on opening. The device is opened on first use: the monitor
 * guards that and closing, and the volatile field publishes it.
 */
final class CudaBackend implements Backend {

  /** Shared memory that locals leave for the partial results of folds. */
  private static final int FOLD_BYTES = 8 * 1024;

  private final int deviceIndex;
  private final Architecture architecture;
  private final DeviceLimits limits;
  private final boolean ptx;
  private final CudaFeatures features;
  private final boolean graphs;
  private volatile @Nullable CudaDevice device;
  private boolean closed;

  CudaBackend(
      @Nullable Architecture requested,
      int deviceIndex,
      boolean ptx,
      CudaFeatures allowed,
      boolean graphs) {
    Gpu gpu = findOrNull(deviceIndex);
    this.deviceIndex = deviceIndex;
    this.graphs = graphs;
    if (requested != null || gpu == null) {
      this.architecture = requested != null ? requested : Architecture.USUAL;
      this.ptx = ptx;
    } else {
      this.architecture = Architecture.nearest(gpu.capability());
      this.ptx = ptx || architecture.capability() != gpu.capability();
    }
    // Launches are described for the device at hand only if the kernels can run on it.
    this.limits =
        gpu != null && architecture.runsOn(gpu.capability(), this.ptx)
            ? gpu.limits()
            : new DeviceLimits(architecture.usualMultiprocessors(), Integer.MAX_VALUE);
    boolean tensorCores = allowed.tensorCores() && architecture.hasTensorCores();
    this.features =
        new CudaFeatures(
            allowed.tma() && architecture.hasTma(), tensorCores, tensorCores && allowed.tf32());
  }

  private static @Nullable Gpu findOrNull(int index) {
    try {
      return Gpu.find(index);
    } catch (MissingPrerequisiteException compilingNeedsNone) {
      return null;
    }
  }

  @Override
  public Target target() {
    // A thread past a short row's end idles, so the classes are close together.
    List<Integer> rowClasses = List.of(32, 128, 256, 512, 1024, 2048, 4096, 8192, 16384);
    return new Target(
        rowClasses,
        2048,
        256,
        architecture.sharedBytes() - FOLD_BYTES,
        1024,
        32,
        ProductTiles.PROGRAMS,
        false,
        Costs.gpu(architecture.usualMultiprocessors(), Costs.Strips.SOFTMAX));
  }

  @Override
  public String arch() {
    return architecture.toString();
  }

  @Override
  public String fingerprint() {
    return String.join(
        " ",
        "nvrtc",
        Nvrtc.VERSION,
        String.join(" ", Nvrtc.options(architecture, ptx)),
        features.toString());
  }

  @Override
  public String sourceExtension() {
    return "cu";
  }

  @Override
  public String binaryExtension() {
    return ptx ? "ptx" : "cubin";
  }

  @Override
  public String emit(Kernel kernel) {
    return new CudaProgram(kernel, features).source();
  }

  @Override
  public byte[] descriptor(Kernel kernel) {
    return new CudaProgram(kernel, features).descriptor().encode();
  }

  @Override
  public Binary compile(String source) {
    return Nvrtc.get().compile(source, architecture, ptx);
  }

  @Override
  public List<String> describe(Kernel kernel, Binary binary, long[] parameters) {
    ModuleDescriptor descriptor = new CudaProgram(kernel, features).descriptor();
    CudaDevice open = device;
    List<Dispatch> dispatches =
        descriptor.dispatches(parameters, limits, probe -> open == null || !open.hasFailed(probe));
    return new LaunchReport(architecture, limits.multiprocessors()).lines(dispatches, binary);
  }

  @Override
  public Device device() {
    CudaDevice open = device;
    return open != null ? open : open();
  }

  private synchronized CudaDevice open() {
    if (closed) {
      throw new IllegalStateException("the CUDA back end is closed");
    }
    CudaDevice open = device;
    if (open == null) {
      Gpu gpu = Gpu.find(deviceIndex);
      if (!architecture.runsOn(gpu.capability(), ptx)) {
        throw new MissingPrerequisiteException(
            gpu.name()
                + " ("
                + gpu.model()
                + ") is sm_"
                + gpu.capability()
                + " and cannot run "
                + (ptx ? "PTX" : "a cubin")
                + " for "
                + architecture
                + "; see the settings 'arch' and 'ptx'",
            null);
      }
      open = new CudaDevice(gpu, graphs);
      device = open;
    }
    return open;
  }

  @Override
  public synchronized void close() {
    closed = true;
    CudaDevice open = device;
    device = null;
    if (open != null) {
      open.close();
    }
  }
}
