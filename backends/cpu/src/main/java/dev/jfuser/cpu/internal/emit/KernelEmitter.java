package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmModule;
import dev.jfuser.cpu.internal.machine.Arch;

/** Translates a kernel to the text of an LLVM module. */
public final class KernelEmitter {
  private KernelEmitter() {}

  /** Returns the module. A pure function. */
  public static String emit(Kernel kernel, Arch arch) {
    LlvmModule unit = new LlvmModule();
    Usage usage = Usage.of(kernel);
    for (int i = 0; i < kernel.stages().size(); i++) {
      Stage stage = kernel.stages().get(i);
      String name = Abi.function(i);
      unit.export(
          name,
          Abi.PARAMETERS,
          code -> emit(stage, new Frame(code, kernel, arch.isa(), usage), arch, name));
    }
    return unit.text("jfuser kernel for " + arch.isa(), arch.isa().triple(), arch.attributes());
  }

  private static void emit(Stage stage, Frame frame, Arch arch, String name) {

    switch (stage) {
      case Stage.Loops loops -> new TaskLoop(frame, loops).emit();
      case Stage.Matmul matmul -> new MatmulEmitter(frame, matmul, arch, name).emit();
    }
  }
}
