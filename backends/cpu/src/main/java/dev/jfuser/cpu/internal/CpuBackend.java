package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.cpu.internal.emit.Abi;
import dev.jfuser.cpu.internal.emit.KernelEmitter;
import dev.jfuser.cpu.internal.emit.ProductPlan;
import dev.jfuser.cpu.internal.link.Llvm;
import dev.jfuser.cpu.internal.link.LoadedCode;
import dev.jfuser.cpu.internal.machine.Arch;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.threads.ComputePool;
import dev.jfuser.segmenter.internal.schedule.Costs;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/** The back end and device of one runtime. LLVM is not loaded until something is compiled. */
final class CpuBackend implements Backend, Device {
  private static final List<Integer> ROW_CLASSES = List.of(16384);
  private static final int BLOCK_LENGTH = 4096;
  private static final int COLUMN_WIDTH = 1024;
  private static final int LOCAL_BYTES = 256 << 10;
  private static final int PARALLEL_TASKS = 32;
  private static final int TILE_SIDE = 64;

  private final Arch arch;
  private final int threads;
  private final @Nullable Path nativeFolder;
  private final ComputePool pool;

  CpuBackend(Arch arch, int threads, @Nullable Path nativeFolder) {
    this.arch = arch;
    this.threads = threads;
    this.nativeFolder = nativeFolder;
    this.pool = new ComputePool(threads);
  }

  @Override
  public Target target() {
    return new Target(
        ROW_CLASSES,
        BLOCK_LENGTH,
        COLUMN_WIDTH,
        LOCAL_BYTES,
        PARALLEL_TASKS,
        TILE_SIDE,
        ProductPlan.tiles(arch),
        true,
        Costs.CPU);
  }

  @Override
  public String fingerprint() {
    return String.join(
        " ", "llvm", Llvm.VERSION, Llvm.PASSES, arch.isa().triple(), arch.attributes());
  }

  @Override
  public String arch() {
    return arch.tuning().equals(arch.isa().cpu()) ? arch.level() : arch.tuning();
  }

  @Override
  public String sourceExtension() {
    return "ll";
  }

  @Override
  public String binaryExtension() {
    return "o";
  }

  @Override
  public String emit(Kernel kernel) {
    return KernelEmitter.emit(kernel, arch);
  }

  @Override
  public Binary compile(String source) {
    byte[] object = Llvm.load(nativeFolder).compile(source, arch.isa());
    return new Binary(
        object, "LLVM " + Llvm.VERSION + ", " + arch.isa() + ", " + object.length + " bytes");
  }

  @Override
  public List<String> describe(Kernel kernel, Binary binary, long[] parameters) {
    KernelDescriptor described = Descriptors.of(kernel, arch);
    List<String> lines = new ArrayList<>();
    for (StageDescriptor stage : described.wholeStages()) {
      lines.add(stage.dispatch(parameters, described.footprint(), threads).describe(stage.once()));
    }
    if (bind(described, _ -> MemorySegment.NULL, parameters) instanceof StripLaunch strips) {
      lines.addAll(strips.describe());
    }
    return lines;
  }

  private Launch bind(KernelDescriptor kernel, IntFunction<MemorySegment> code, long[] parameters) {
    List<BoundStage> once = new ArrayList<>();
    List<BoundStage> always = new ArrayList<>();
    for (int i = 0; i < kernel.wholeStages().size(); i++) {
      StageDescriptor stage = kernel.stages().get(i);
      StageDispatch plan = stage.dispatch(parameters, kernel.footprint(), threads);
      if (plan.tasks() > 0) {
        (stage.once() ? once : always).add(new BoundStage(code.apply(i), plan));
      }
    }
    Launch whole =
        new CpuLaunch(pool, once.toArray(new BoundStage[0]), always.toArray(new BoundStage[0]));
    return kernel.strips() == null
        ? whole
        : new StripLaunch(pool, whole, kernel, code, parameters, threads);
  }

  @Override
  public byte[] descriptor(Kernel kernel) {
    return Descriptors.of(kernel, arch).toBytes();
  }

  @Override
  public Device device() {
    requireRunnable(arch, "setting 'arch': code for %s can be compiled here but not run");
    return this;
  }

  private static void requireRunnable(Arch wanted, String refusal) {
    if (!HostProcessor.runs(wanted.isa(), wanted.byteDots())) {
      throw new MissingPrerequisiteException(
          refusal.replace("%s", wanted.level())
              + ", because this processor is "
              + HostProcessor.arch().level(),
          null);
    }
  }

  @Override
  public LoadedBinary load(byte[] descriptor, Binary binary) {
    KernelDescriptor kernel = KernelDescriptor.read(descriptor);
    requireRunnable(
        new Arch(kernel.isa(), kernel.isa().cpu(), kernel.byteDots()), "code for %s cannot be run");
    List<String> names = new ArrayList<>();
    for (int i = 0; i < kernel.stages().size(); i++) {
      names.add(Abi.function(i));
    }
    return new LinkedKernel(kernel, new LoadedCode(binary.code(), names));
  }

  @Override
  public LaunchSequence sequence(Launch[] launches, int[] offsets) {
    return new CpuSequence(pool, launches, offsets);
  }

  @Override
  public void close() {
    pool.close();
  }

  private final class LinkedKernel implements LoadedBinary, IntFunction<MemorySegment> {
    private final KernelDescriptor kernel;
    private final LoadedCode code;

    LinkedKernel(KernelDescriptor kernel, LoadedCode code) {
      this.kernel = kernel;
      this.code = code;
    }

    @Override
    public MemorySegment apply(int stage) {
      return code.function(stage);
    }

    @Override
    public Launch bind(long[] parameters) {
      return CpuBackend.this.bind(kernel, this, parameters);
    }

    @Override
    public void close() {
      code.close();
    }
  }
}
