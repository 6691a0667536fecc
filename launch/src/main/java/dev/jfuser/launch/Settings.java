package dev.jfuser.launch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.launch.internal.settings.SettingsText;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The settings of a runtime, from a builder, a spec string or a properties file. All three use the
 * same names, and refuse a wrong name or value with an {@link IllegalArgumentException} that names
 * it. Immutable.
 */
public final class Settings {
  private final Map<String, String> given;

  private Settings(Map<String, String> given) {
    this.given = Collections.unmodifiableMap(new TreeMap<>(given));
  }

  /** How a stream's thread waits for requests. */
  public enum WaitStrategy {
    /** Spins for some microseconds, then sleeps until woken. */
    ADAPTIVE,
    /** Sleeps at once until woken. */
    BLOCKING,
    /** Never sleeps, but lets other threads run. Keeps a processor busy. */
    YIELDING,
    /** Never sleeps. Keeps a processor to itself. */
    SPINNING
  }

  /** Returns a builder that starts from the defaults. */
  public static Builder builder() {
    return new Builder(Map.of());
  }

  /**
   * Reads {@code name=value} pairs with commas between them. A value that holds a comma goes in
   * double quotes, inside which a quote is written twice.
   */
  public static Settings parse(String spec) {
    Builder builder = builder();
    SettingsText.parseSpec(spec, builder::set);
    return builder.build();
  }

  /**
   * Reads a properties file in UTF-8, UTF-16 or UTF-32. It may say {@code version=1}.
   *
   * @throws IOException if the file cannot be read
   */
  public static Settings read(Path file) throws IOException {
    Builder builder = builder();
    SettingsText.parseFile(file, builder::set);
    return builder.build();
  }

  /** Returns a builder that starts from these settings. */
  public Builder toBuilder() {
    return new Builder(given);
  }

  /** Returns a setting's value or default, as it is written in a spec. */
  public String get(String name) {
    return given.getOrDefault(name, Setting.named(name).fallback());
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Settings settings && given.equals(settings.given);
  }

  @Override
  public int hashCode() {
    return given.hashCode();
  }

  /** Returns the spec of the settings that were given, which {@link #parse} reads back. */
  @Override
  public String toString() {
    return SettingsText.spec(given);
  }

  /** Collects settings, and checks each as it is given. For one thread. */
  public static final class Builder {
    private final Map<String, String> given;

    private Builder(Map<String, String> given) {
      this.given = new HashMap<>(given);
    }

    /** Sets any setting from its text. */
    public Builder set(String name, String value) {
      var _ = Setting.named(name).parse(value);
      given.put(name, value);
      return this;
    }

    private Builder set(Setting<?> setting, Object value) {
      return set(setting.name(), requireNonNull(value, setting.name()).toString());
    }

    /** Chooses the back end: {@code cpu} or {@code cuda}. */
    public Builder device(String device) {
      return set(Setting.DEVICE, device);
    }

    /** Compiles for another machine than this one, such as {@code sm_90}. */
    public Builder arch(String arch) {
      return set(Setting.ARCH, arch);
    }

    /** Bounds the threads that compute one kernel on the CPU, the caller's included. */
    public Builder threads(int threads) {
      return set(Setting.THREADS, threads);
    }

    /** Bounds the threads that compile. */
    public Builder compileThreads(int threads) {
      return set(Setting.COMPILE_THREADS, threads);
    }

    /** Bounds how long a call waits for its kernels. */
    public Builder compileTimeout(Duration limit) {
      return set(Setting.COMPILE_TIMEOUT, limit);
    }

    /** Bounds the number of kernels in memory. */
    public Builder maximumKernels(long kernels) {
      return set(Setting.MAXIMUM_KERNELS, kernels);
    }

    /** Bounds the size of the kernels in memory. */
    public Builder maximumBytes(long bytes) {
      return set(Setting.MAXIMUM_BYTES, bytes);
    }

    /** Unloads a kernel that has not run for this long. */
    public Builder expireAfterAccess(Duration idle) {
      return set(Setting.EXPIRE_AFTER_ACCESS, idle);
    }

    /** Bounds how many sets of shapes each compiled fusion remembers. */
    public Builder maximumPlans(int plans) {
      return set(Setting.MAXIMUM_PLANS, plans);
    }

    /** Bounds the working memory of all the calls in flight; a call that does not fit waits. */
    public Builder callMemory(long bytes) {
      return set(Setting.CALL_MEMORY, bytes);
    }

    /** Bounds how long a call waits for {@link #callMemory}; with zero it is refused at once. */
    public Builder callMemoryWait(Duration limit) {
      return set(Setting.CALL_MEMORY_WAIT, limit);
    }

    /** Keeps compiled kernels in this folder, which processes may share. */
    public Builder cacheDir(Path folder) {
      return set(Setting.CACHE_DIR, folder.toAbsolutePath());
    }

    /** Keeps no compiled kernels on disk. */
    public Builder noDiskCache() {
      return set(Setting.CACHE_DIR, Setting.NONE);
    }

    /** Bounds the size of the disk cache. */
    public Builder diskBytes(long bytes) {
      return set(Setting.DISK_BYTES, bytes);
    }

    /** Bounds the number of files in the disk cache. */
    public Builder diskFiles(long files) {
      return set(Setting.DISK_FILES, files);
    }

    /** Records every use of a kernel in this file, for {@code jfuser tune}. */
    public Builder trace(Path file) {
      return set(Setting.TRACE, file.toAbsolutePath());
    }

    /** Unpacks the native compilers into this folder. */
    public Builder nativeDir(Path folder) {
      return set(Setting.NATIVE_DIR, folder.toAbsolutePath());
    }

    /** Seeds the calls that are given no {@link RandomState}. */
    public Builder seed(long seed) {
      return set(Setting.SEED, seed);
    }

    /** With false, gives each operation a kernel of its own. */
    public Builder fuse(boolean fuse) {
      return set(Setting.FUSE, fuse);
    }

    /** Bounds the requests that one stream holds. */
    public Builder streamCapacity(int requests) {
      return set(Setting.STREAM_CAPACITY, requests);
    }

    /** Chooses how a stream's thread waits. */
    public Builder waitStrategy(WaitStrategy strategy) {
      return set(Setting.WAIT_STRATEGY, strategy.name().toLowerCase(Locale.ROOT));
    }

    /** Chooses among the CUDA devices. */
    public Builder deviceIndex(int index) {
      return set(Setting.DEVICE_INDEX, index);
    }

    /** With true, hands CUDA's driver PTX instead of a cubin. */
    public Builder ptx(boolean ptx) {
      return set(Setting.PTX, ptx);
    }

    /** With true, loads tiles with the tensor memory accelerator on sm_90 and later. */
    public Builder tma(boolean tma) {
      return set(Setting.TMA, tma);
    }

    /** With false, keeps CUDA's products off the tensor cores. */
    public Builder tensorCores(boolean tensorCores) {
      return set(Setting.TENSOR_CORES, tensorCores);
    }

    /** With true, lets tensor cores round the operands of f32 products to TF32. */
    public Builder tf32(boolean tf32) {
      return set(Setting.TF32, tf32);
    }

    /** With false, launches each kernel by itself, and replays no CUDA graph. */
    public Builder cudaGraphs(boolean cudaGraphs) {
      return set(Setting.CUDA_GRAPHS, cudaGraphs);
    }

    /** Returns the settings. */
    public Settings build() {
      return new Settings(given);
    }
  }
}
