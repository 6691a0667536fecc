package dev.jfuser.cuda.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cuda.internal.driver.CudaDevice;
import dev.jfuser.cuda.internal.driver.Gpu;
import dev.jfuser.cuda.internal.emit.CudaProgram;
import dev.jfuser.cuda.internal.emit.DeviceLimits;
import dev.jfuser.cuda.internal.emit.Dispatch;
import dev.jfuser.cuda.internal.nvrtc.Architecture;
import dev.jfuser.cuda.internal.nvrtc.Nvrtc;
import dev.jfuser.cuda.internal.nvrtc.Resources;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Compiles kernels with NVRTC and runs them on one GPU, if there is one.
 *
 * <p>What to compile for is settled on opening. The device is opened on first use: the monitor
 * guards that and closing, and the volatile field publishes it.
 */
final class CudaBackend implements Backend {
  /** For describing launches where there is no device to ask: a large one of its time. */
  private static final DeviceLimits NOMINAL_LIMITS = new DeviceLimits(108, Integer.MAX_VALUE);

  /** Shared memory that locals leave for the partial results of folds. */
  private static final int FOLD_BYTES = 8 * 1024;

  private final int deviceIndex;
  private final Architecture architecture;
  private final DeviceLimits limits;
  private final boolean ptx;
  private final boolean tma;
  private volatile @Nullable CudaDevice device;
  private boolean closed;

  CudaBackend(@Nullable Architecture requested, int deviceIndex, boolean ptx, boolean tma) {
    Gpu gpu = findOrNull(deviceIndex);
    this.deviceIndex = deviceIndex;
    this.limits = gpu == null ? NOMINAL_LIMITS : gpu.limits();
    if (requested != null || gpu == null) {
      this.architecture = requested != null ? requested : Architecture.USUAL;
      this.ptx = ptx;
    } else {
      this.architecture = Architecture.nearest(gpu.capability());
      this.ptx = ptx || architecture.capability() != gpu.capability();
    }
    this.tma = tma && architecture.hasTma();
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
        rowClasses, 2048, 256, architecture.sharedBytes() - FOLD_BYTES, 1024, 32, 0, false);
  }

  @Override
  public String fingerprint() {
    return String.join(
        " ", "nvrtc", Nvrtc.VERSION, String.join(" ", Nvrtc.options(architecture, ptx)));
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
    return new CudaProgram(kernel, tma).source();
  }

  @Override
  public Binary compile(String source) {
    return Nvrtc.get().compile(source, architecture, ptx);
  }

  @Override
  public List<String> describe(Kernel kernel, Binary binary, long[] parameters) {
    Map<String, Resources> functions = Resources.parse(binary.report());
    List<String> lines = new ArrayList<>();
    for (Dispatch dispatch : new CudaProgram(kernel, tma).dispatches(parameters, limits)) {
      String name = dispatch.entry().name();
      lines.add(
          name
              + ": grid "
              + dispatch.blocks()
              + ", block "
              + dispatch.threads()
              + "; "
              + dispatch.layout());
      Resources used = functions.get(name);
      if (used == null) {
        lines.add(
            name + ": PTX for " + architecture + "; the driver assigns registers when it loads it");
      } else {
        int shared = used.sharedBytes() + dispatch.entry().dynamicSharedBytes();
        lines.add(
            name
                + ": "
                + used.registers()
                + " registers, "
                + used.spillBytes()
                + " bytes of spills, "
                + used.stackBytes()
                + " bytes of stack, "
                + shared
                + " bytes of shared memory on "
                + architecture);
      }
    }
    if (binary.report().startsWith(Nvrtc.NOT_OPTIMISED)) {
      lines.add(Nvrtc.NOT_OPTIMISED);
    }
    return lines;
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
      open = new CudaDevice(gpu, tma);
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
