package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Stage;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * A kernel as a CUDA module: its source, and how its functions are launched. Both follow from the
 * kernel alone, so a binary from another process needs nothing stored beside it. Immutable.
 *
 * <p>A function takes the words of a {@link Launch}'s arguments as one structure, or their address
 * on the device where they are too many; then a {@code Grid}; then any tensor maps.
 */
public final class CudaProgram {
  /** The size of the prelude's {@code Grid}. */
  public static final int GRID_BYTES = 16;

  /** What every driver allows, less the grid, the tensor maps and their padding. */
  private static final int ARGUMENT_BYTES_LIMIT = 4096 - (TmaMatrix.SLOTS + 1) * TmaMatrix.BYTES;

  private final Kernel kernel;
  private final List<StagePlan> stages = new ArrayList<>();

  /** Plans a kernel, with or without TMA for the operands of its products. */
  public CudaProgram(Kernel kernel, boolean tma) {
    this.kernel = kernel;
    for (Stage stage : kernel.stages()) {
      if (stage.once()) {
        throw new IllegalArgumentException("the CUDA target asks for no packed buffers");
      }
      String name = "stage" + stages.size();
      StageAnalysis survey = new StageAnalysis(kernel, stage);
      stages.add(
          switch (stage) {
            case Stage.Loops loops -> LoopsPlan.of(name, loops, survey);
            case Stage.Matmul matmul -> new MatmulPlan(name, matmul, survey, tma);
          });
    }
  }

  /** Returns the size of a launch's arguments. */
  public int argumentBytes() {
    return (Launch.BUFFERS + kernel.buffers().size() + kernel.parameters().size()) * Long.BYTES;
  }

  /** Returns whether the functions take their arguments' address, and not the arguments. */
  public boolean takesArgumentsByAddress() {
    return argumentBytes() > ARGUMENT_BYTES_LIMIT;
  }

  /** Returns the module's functions. */
  public List<Entry> entries() {
    return stages.stream().flatMap(stage -> stage.entries().stream()).toList();
  }

  /** Returns the launches for one shape, in order. */
  public List<Dispatch> dispatches(long[] parameters, DeviceLimits limits) {
    return stages.stream()
        .flatMap(stage -> Stream.ofNullable(stage.dispatch(parameters, limits)))
        .toList();
  }

  /** Returns the source, which includes no header. */
  public String source() {
    CudaSourceWriter code = new CudaSourceWriter();
    boolean narrow = kernel.indexWidth() == IndexWidth.BITS_32;
    code.statement("typedef " + (narrow ? "i32" : "i64") + " Index");
    code.statement("typedef " + (narrow ? "u32" : "u64") + " Count");
    code.line("");
    code.block("struct Arguments", () -> declareArguments(code), ";");
    for (StagePlan stage : stages) {
      stage.entries().forEach(entry -> function(code, stage, entry));
    }
    return code.source();
  }

  private void declareArguments(CudaSourceWriter code) {
    code.statement("u64 seed");
    code.statement("u64 offset");
    for (Buffer buffer : kernel.buffers()) {
      code.statement(CudaSyntax.stored(buffer.type()) + "* " + CudaSyntax.member(buffer));
    }
    for (int slot = 0; slot < kernel.parameters().size(); slot++) {
      code.statement("i64 size" + slot);
    }
  }

  private void function(CudaSourceWriter code, StagePlan stage, Entry entry) {
    List<String> parameters = new ArrayList<>();
    parameters.add(
        takesArgumentsByAddress() ? "const Arguments& __restrict__ a" : "const Arguments a");
    parameters.add("const Grid grid");
    if (entry.takesTensorMaps()) {
      parameters.add("const __grid_constant__ TensorMap leftMap");
      parameters.add("const __grid_constant__ TensorMap rightMap");
    }
    code.line("");
    code.line(
        "extern \"C\" __global__ void "
            + CudaSourceWriter.call("__launch_bounds__", entry.largestBlock(), 1));
    code.block(
        CudaSourceWriter.call(entry.name(), parameters.toArray()),
        () -> stage.writeBody(code, entry));
  }
}
