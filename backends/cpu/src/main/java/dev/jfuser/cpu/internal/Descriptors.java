package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Strips;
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
                .toList(),
            kernel.stages().stream().noneMatch(Stage.Matmul.class::isInstance));
    return new KernelDescriptor(
        arch.isa(),
        arch.byteDots(),
        footprint,
        kernel.stages().stream().map(stage -> of(stage, arch)).toList(),
        kernel.strips() == null ? null : of(kernel.strips(), kernel.buffers().size()));
  }

  private static StripsDescriptor of(Strips strips, int buffers) {
    Strips.Diagonal diagonal = strips.attention() == null ? null : strips.attention().causal();
    return new StripsDescriptor(
        strips.first(),
        strips.batches(),
        strips.rows(),
        strips.siblings(),
        buffers,
        strips.held().stream()
            .map(
                held ->
                    new StripsDescriptor.Room(
                        held.buffer().slot(), held.buffer().type().bytes(), held.width()))
            .toList(),
        diagonal == null
            ? null
            : new StripsDescriptor.Causal(
                diagonal.columns().slot(),
                diagonal.period(),
                diagonal.offset(),
                diagonal.finite()));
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
