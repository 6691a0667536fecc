package dev.jfuser.launch.internal.settings;

import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.launch.Settings;
import java.nio.file.Path;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * One row of the table of settings.
 *
 * @param <T> what its {@link ValueType} gives, in an {@link Optional} if it may be {@code none}
 */
public final class Setting<T> {
  /** The value that turns an optional setting off. */
  public static final String NONE = "none";

  private static final Map<String, Setting<?>> ALL = new LinkedHashMap<>();
  private static final String PROCESSORS =
      Integer.toString(Math.min(Runtime.getRuntime().availableProcessors(), 1024));

  public static final Setting<String> DEVICE = add("device", "cpu", ValueType.LOWER_CASE);
  public static final Setting<String> ARCH = add("arch", "auto", ValueType.TEXT);
  public static final Setting<Integer> THREADS = add("threads", PROCESSORS, ValueType.THREADS);
  public static final Setting<Integer> COMPILE_THREADS =
      add("compileThreads", PROCESSORS, ValueType.THREADS);
  public static final Setting<Optional<Duration>> COMPILE_TIMEOUT =
      optional("compileTimeout", NONE, ValueType.DURATION);
  public static final Setting<Optional<Long>> MAXIMUM_KERNELS =
      optional("maximumKernels", "4096", ValueType.COUNT);
  public static final Setting<Optional<Long>> MAXIMUM_BYTES =
      optional("maximumBytes", NONE, ValueType.BYTES);
  public static final Setting<Optional<Duration>> EXPIRE_AFTER_ACCESS =
      optional("expireAfterAccess", NONE, ValueType.DURATION);
  public static final Setting<Integer> MAXIMUM_PLANS =
      add("maximumPlans", "1024", ValueType.CAPACITY);
  public static final Setting<Optional<Long>> CALL_MEMORY =
      optional("callMemory", NONE, ValueType.BYTES);
  public static final Setting<Optional<Duration>> CALL_MEMORY_WAIT =
      optional("callMemoryWait", NONE, ValueType.DURATION_OR_ZERO);
  public static final Setting<Optional<Path>> CACHE_DIR =
      optional("cacheDir", userCacheFolder(), ValueType.PATH);
  public static final Setting<Long> DISK_BYTES = add("diskBytes", "1GiB", ValueType.BYTES);
  public static final Setting<Long> DISK_FILES = add("diskFiles", "16384", ValueType.COUNT);
  public static final Setting<Optional<Path>> TRACE = optional("trace", NONE, ValueType.PATH);
  public static final Setting<Path> NATIVE_DIR = add("nativeDir", "auto", ValueType.PATH);
  public static final Setting<Long> SEED = add("seed", "0", ValueType.INTEGER);
  public static final Setting<Boolean> FUSE = add("fuse", "true", ValueType.BOOLEAN);
  public static final Setting<Integer> STREAM_CAPACITY =
      add("streamCapacity", "1024", ValueType.CAPACITY);
  public static final Setting<Settings.WaitStrategy> WAIT_STRATEGY =
      add("waitStrategy", "adaptive", ValueType.WAIT_STRATEGY);
  public static final Setting<Integer> DEVICE_INDEX =
      add("deviceIndex", "0", ValueType.DEVICE_INDEX);
  public static final Setting<Boolean> PTX = add("ptx", "false", ValueType.BOOLEAN);
  public static final Setting<Boolean> TMA = add("tma", "false", ValueType.BOOLEAN);
  public static final Setting<Boolean> TENSOR_CORES = add("tensorCores", "true", ValueType.BOOLEAN);
  public static final Setting<Boolean> TF32 = add("tf32", "false", ValueType.BOOLEAN);
  public static final Setting<Boolean> CUDA_GRAPHS = add("cudaGraphs", "true", ValueType.BOOLEAN);

  private final String name;
  private final String fallback;
  private final ValueType type;
  private final boolean optional;

  private Setting(String name, String fallback, ValueType type, boolean optional) {
    this.name = name;
    this.fallback = fallback;
    this.type = type;
    this.optional = optional;
    ALL.put(name, this);
  }

  private static <T> Setting<T> add(String name, String fallback, ValueType type) {
    return new Setting<>(name, fallback, type, false);
  }

  private static <T> Setting<Optional<T>> optional(String name, String fallback, ValueType type) {
    return new Setting<>(name, fallback, type, true);
  }

  private static String userCacheFolder() {
    String base = System.getenv("XDG_CACHE_HOME");
    String home = System.getProperty("user.home", "");
    try {
      Path folder =
          base != null && !base.isEmpty() ? Path.of(base) : Path.of(home).resolve(".cache");
      return folder.isAbsolute() ? folder.resolve("jfuser").toString() : NONE;
    } catch (IllegalArgumentException _) {
      return NONE; // The locale cannot spell the folder's name.
    }
  }

  /** Returns every setting, in the order of the manual. */
  public static List<Setting<?>> all() {
    return List.copyOf(ALL.values());
  }

  /** Returns the setting of a name, or throws with the nearest name. */
  public static Setting<?> named(String name) {
    Setting<?> setting = ALL.get(name);
    if (setting == null) {
      throw Suggestions.unknown("setting", name, ALL.keySet());
    }
    return setting;
  }

  /** Returns its name. */
  public String name() {
    return name;
  }

  /** Returns the text of its default. */
  public String fallback() {
    return fallback;
  }

  /** Returns the value of a text, or throws with this setting's name. */
  @SuppressWarnings("unchecked")
  public T parse(String text) {
    try {
      if (!optional) {
        return (T) type.parse(text);
      }
      return (T) (NONE.equalsIgnoreCase(text) ? Optional.empty() : Optional.of(type.parse(text)));
    } catch (IllegalArgumentException e) {
      String expected = e.getMessage() + (optional ? ", or " + NONE : "");
      throw new IllegalArgumentException(
          "setting '%s': expected %s, got '%s'".formatted(name, expected, text), e);
    }
  }

  /** Returns this setting's value. */
  public T in(Settings settings) {
    return parse(settings.get(name));
  }

  /** Returns whether the settings leave this at its default. */
  public boolean isDefault(Settings settings) {
    return settings.get(name).equals(fallback);
  }
}
