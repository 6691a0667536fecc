package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.emit.ProductPlan;
import dev.jfuser.cpu.internal.emit.ScratchLayout;
import dev.jfuser.cpu.internal.machine.Arch;

/** Describes kernels for launching. */
final class Descriptors {
  private Descriptors() {}

  static KernelDescriptor of(Kernel kernel, Arch arch) {
    Footprint footprint =
        new Footprint(
            kernel.buffers().stream()
                .map(buffer -> new Footprint.Extent(buffer.elements(), buffer.type().bytes()))
                .toList());
    return new KernelDescriptor(
        arch.isa(),
        arch.byteDots(),
        footprint,
        kernel.stages().stream().map(stage -> of(stage, arch)).toList());
  }

  static StageDescriptor of(Stage stage, Arch arch) {
    return switch (stage) {
      case Stage.Loops loops ->
          new LoopsDescriptor(
              loops.tasks(), loops.work(), new ScratchLayout(loops).bytes(), loops.once());
      case Stage.Matmul product ->
          new ProductDescriptor(
              product.batches(),
              product.m(),
              product.n(),
              product.k(),
              ProductPlan.of(product, arch).format());
    };
  }
}
