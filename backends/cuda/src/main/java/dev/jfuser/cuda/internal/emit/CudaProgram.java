package dev.jfuser.cuda.internal.emit;

import static dev.jfuser.cuda.internal.emit.CudaSourceWriter.call;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Strips;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.HeldBuffer;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A kernel as a CUDA module: its source, and how its functions are launched. Immutable. */
public final class CudaProgram {
  private final Kernel kernel;
  private final List<StagePlan> stages = new ArrayList<>();
  private final ModuleDescriptor descriptor;

  /** Plans a kernel. */
  public CudaProgram(Kernel kernel, CudaFeatures features) {
    this.kernel = kernel;
    TiledPlan attention = AttentionPlanner.plan(kernel, features);
    int apart =
        attention == null ? kernel.stages().size() : requireNonNull(kernel.strips()).first();
    for (Stage stage : kernel.stages().subList(0, apart)) {
      if (stage.once()) {
        throw new IllegalArgumentException("the CUDA target asks for no packed buffers");
      }
      String name = "stage" + stages.size();
      StageAnalysis analysis = new StageAnalysis(kernel, stage);

      stages.add(
          switch (stage) {
            case Stage.Loops loops -> LoopsPlan.of(name, loops, analysis);
            case Stage.Matmul matmul ->
                MatmulPlanner.plan(name, new Product(matmul, analysis, features));
          });
    }
    if (attention != null) {
      stages.add(attention);
    }
    boolean isRandom =
        kernel.stages().stream().anyMatch(stage -> new StageAnalysis(kernel, stage).isRandom());
    int words = Launch.BUFFERS + kernel.buffers().size() + kernel.parameters().size() + 1;
    descriptor =
        new ModuleDescriptor(
            words,
            isRandom,
            attention == null ? held(kernel.strips()) : List.of(),
            stages.stream().map(StagePlan::descriptor).toList());
  }

  private static List<HeldBuffer> held(@Nullable Strips strips) {
    List<HeldBuffer> buffers = new ArrayList<>();
    if (strips != null) {
      for (Strips.Held held : strips.held()) {
        Quantity element = new Quantity.Fixed(held.buffer().type().bytes());
        buffers.add(
            new HeldBuffer(
                held.buffer().slot(),
                List.of(strips.batches(), strips.rows(), held.width(), element)));
      }
    }
    return buffers;
  }

  /** Returns how the functions are launched. */
  public ModuleDescriptor descriptor() {
    return descriptor;
  }

  /** Returns the source, which includes no header. */
  public String source() {
    CudaSourceWriter code = new CudaSourceWriter();
    code.block("struct Arguments", () -> declareArguments(code), ";");
    for (StagePlan stage : stages) {
      stage.write(
          (entry, parameters, body) -> {
            code.line("");
            code.line(
                "extern \"C\" __global__ void "
                    + call("__launch_bounds__", entry.largestBlock(), 1));
            code.block(
                call(entry.name(), parameters != null ? parameters : stageParameters(entry)),
                () -> {
                  if (entry.dynamicSharedBytes() > 0) {
                    code.statement("extern __shared__ __align__(128) u8 shared[]");
                  }
                  body.accept(code);
                });
          });
    }
    String index = kernel.indexWidth() == IndexWidth.BITS_32 ? "int" : "long long";
    return "typedef "
        + index
        + " Index;\ntypedef unsigned "
        + index
        + " Count;\n\n"
        + code.source();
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
    code.statement("u64 site");
  }

  private String stageParameters(EntryPoint entry) {
    List<String> parameters = new ArrayList<>();
    parameters.add(
        descriptor.takesArgumentsByAddress()
            ? "const Arguments& __restrict__ a"
            : "const Arguments a");
    parameters.add("const Grid grid");
    if (entry.takesTensorMaps()) {
      parameters.add("const __grid_constant__ TensorMap leftMap");
      parameters.add("const __grid_constant__ TensorMap rightMap");
    }
    return String.join(", ", parameters);
  }
}
