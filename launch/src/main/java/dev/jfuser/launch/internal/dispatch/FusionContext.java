package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.weights.ResidentWeights;
import dev.jfuser.memory.internal.Reclaimable;

/**
 * What all the parts of one program share.
 *
 * @param life retired when the compiled fusion is closed
 */
public record FusionContext(
    CallServices services, KernelLibrary library, ResidentWeights weights, Reclaimable life) {
  /** Throws {@link IllegalStateException} if the runtime or the compiled fusion is closed. */
  public void requireOpen() {
    if (services.life().isRetired()) {
      throw new IllegalStateException("the runtime is closed");
    }
    if (life.isRetired()) {
      throw new IllegalStateException("the compiled fusion is closed");
    }
  }
}
