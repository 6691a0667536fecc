package dev.jfuser.onnx.internal;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.Value;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.memory.internal.Preloading;
import dev.jfuser.onnx.internal.fold.Folder;
import dev.jfuser.onnx.internal.fold.Pruner;

/**
 * In a fresh JVM, linking the native allocator and the language's ops takes longer than parsing a
 * model and copying its weights. This does it on another thread meanwhile, once.
 */
public final class HeadStart implements Runnable {
  private HeadStart() {}

  public static void begin() {
    Preloading.start(new HeadStart());
  }

  @Override
  public void run() {
    Tensor.scalar(DataType.F32, 0).close();
    try (Fusion draft = Fusion.create()) {
      Value x = draft.input("x", DataType.F32, "n", 2);
      Value length = draft.valueOf(x.size(0)).reshape(1).concat(0, draft.iota(1)).narrow(0, 0, 1);
      Value rows = x.slice(0, 0, x.size(0)).gather(0, length.sub(1)).expand(2, 2).transpose(0, 1);
      draft.output("y", x.matmul(rows).softmax(-1).gelu().layerNorm(null, null, 1).pow(2).sqrt());
      Pruner.prune(Internals.graph(draft), new Folder()).close();
    }
  }
}
