package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.launch.internal.kernels.KernelLibrary;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The kernel of one launch at one shape. One preparation fills it in, step by step; once it is
 * bound it never changes, and other threads may see it.
 */
public final class KernelChoice {
  final LaunchRun.Site site;
  final long[] arguments;
  final long @Nullable [] @Nullable [] strides;
  final Variant variant;

  long[] parameters = {};

  /** The size of each of the kernel's own buffers. */
  long[] bufferBytes = {};

  private KernelLibrary.@Nullable KernelRequest request;
  private @Nullable CachedKernel<LoadedKernel> cached;
  private @Nullable Launch launch;

  KernelChoice(
      LaunchRun.Site site,
      long[] arguments,
      long @Nullable [] @Nullable [] strides,
      Variant variant) {
    this.site = site;
    this.arguments = arguments;
    this.strides = strides;
    this.variant = variant;
  }

  boolean isFor(long[] sizes, long @Nullable [] @Nullable [] otherStrides) {
    for (int i = 0; i < arguments.length; i++) {
      if (arguments[i] != sizes[site.arguments[i]]) {
        return false;
      }
    }
    return Arrays.deepEquals(strides, otherStrides);
  }

  /** Computes the parameters, and chooses the width of the indices. */
  void evaluate(LaunchSpec spec) {
    long[] registers = spec.evaluate(variant.symbolValues(arguments, strides));
    parameters = spec.parameters(registers);
    bufferBytes = spec.bufferBytes(registers);
    boolean wide = !spec.lowered().indices().isNarrow(parameters);
    request = new KernelLibrary.KernelRequest(site.segment, variant, spec, wide);
  }

  void use(CachedKernel<LoadedKernel> pinned) {
    cached = pinned;
  }

  /** Returns the position of the first parameter among the launch's words. */
  int firstParameter() {
    return Launch.BUFFERS + site.operands.length + bufferBytes.length;
  }

  /** Returns how many words the launch has; the last is its site's. */
  int wordCount() {
    return firstParameter() + parameters.length + 1;
  }

  /** Returns the launch's words with only the parameters filled in. */
  long[] words() {
    long[] words = new long[wordCount()];
    System.arraycopy(parameters, 0, words, firstParameter(), parameters.length);
    return words;
  }

  void bind(Device device) {
    if (launch == null) {
      launch = cached().value().executable(device).bind(parameters);
    }
  }

  /** Returns which kernel it is. */
  public KernelLibrary.KernelRequest request() {
    return requireNonNull(request);
  }

  /** Returns the kernel's parameters, which the caller must not change. */
  public long[] parameters() {
    return parameters;
  }

  /** Returns the kernel's entry in the memory tier. */
  public CachedKernel<LoadedKernel> cached() {
    return requireNonNull(cached);
  }

  Launch launch() {
    return requireNonNull(launch);
  }
}
