package dev.jfuser.compile.internal.executable;

import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The kernels of one segment: the guards that choose among them, and those that exist so far. The
 * runtime adds to both maps, from any thread.
 *
 * @param id a digest of all that decides the segment's kernels for one target
 * @param columnwise for each pattern of strides met so far, whether lanes run along what is kept
 */
public record KernelFamily(
    String id,
    VariantGuards guards,
    Map<List<List<Stride>>, Boolean> columnwise,
    Map<Variant, LaunchSpec> variants) {
  /** Makes a family with no kernel yet. */
  public KernelFamily(String id, VariantGuards guards) {
    this(id, guards, new ConcurrentHashMap<>(), new ConcurrentHashMap<>());
  }
}
