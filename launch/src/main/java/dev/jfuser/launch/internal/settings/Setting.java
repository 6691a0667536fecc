package dev.jfuser.launch.internal.settings;

import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.launch.Settings;
import java.nio.file.Path;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/**
 * One row of the table of settings.
 *
 * @param fallback the text of the default
 * @param parser throws {@link IllegalArgumentException} with what it expected
 */
public record Setting<T>(String name, String fallback, Function<String, T> parser) {
  /** The value that turns an optional setting off. */
  public static final String NONE = "none";

  private static final Map<String, Setting<?>> ALL = new LinkedHashMap<>();
  private static final String PROCESSORS =
      Integer.toString(Math.min(Runtime.getRuntime().availableProcessors(), 1024));

  public static final Setting<String> DEVICE = add("device", "cpu", ValueParsers::word);
  public static final Setting<String> ARCH = add("arch", "auto", ValueParsers::text);
  public static final Setting<Integer> THREADS =
      add("threads", PROCESSORS, ValueParsers.from(1, 1024));
  public static final Setting<Integer> COMPILE_THREADS =
      add("compileThreads", PROCESSORS, ValueParsers.from(1, 1024));
  public static final Setting<Optional<Duration>> COMPILE_TIMEOUT =
      add("compileTimeout", NONE, ValueParsers.optional(ValueParsers::duration));
  public static final Setting<Optional<Long>> MAXIMUM_KERNELS =
      add("maximumKernels", "4096", ValueParsers.optional(ValueParsers::count));
  public static final Setting<Optional<Long>> MAXIMUM_BYTES =
      add("maximumBytes", NONE, ValueParsers.optional(ValueParsers::bytes));
  public static final Setting<Optional<Duration>> EXPIRE_AFTER_ACCESS =
      add("expireAfterAccess", NONE, ValueParsers.optional(ValueParsers::duration));
  public static final Setting<Integer> MAXIMUM_PLANS =
      add("maximumPlans", "1024", ValueParsers.from(1, 1 << 20));
  public static final Setting<Optional<Long>> CALL_MEMORY =
      add("callMemory", NONE, ValueParsers.optional(ValueParsers::bytes));
  public static final Setting<Optional<Duration>> CALL_MEMORY_WAIT =
      add("callMemoryWait", NONE, ValueParsers.optional(ValueParsers::durationOrZero));
  public static final Setting<Optional<Path>> CACHE_DIR =
      add("cacheDir", userCacheFolder(), ValueParsers.optional(ValueParsers::path));
  public static final Setting<Long> DISK_BYTES = add("diskBytes", "1GiB", ValueParsers::bytes);
  public static final Setting<Long> DISK_FILES = add("diskFiles", "16384", ValueParsers::count);
  public static final Setting<Optional<Path>> TRACE =
      add("trace", NONE, ValueParsers.optional(ValueParsers::path));
  public static final Setting<Path> NATIVE_DIR = add("nativeDir", "auto", ValueParsers::path);
  public static final Setting<Long> SEED = add("seed", "0", ValueParsers::integer);
  public static final Setting<Boolean> FUSE = add("fuse", "true", ValueParsers::bool);
  public static final Setting<Integer> STREAM_CAPACITY =
      add("streamCapacity", "1024", ValueParsers.from(1, 1 << 20));
  public static final Setting<Settings.WaitStrategy> WAIT_STRATEGY =
      add("waitStrategy", "adaptive", ValueParsers.oneOf(Settings.WaitStrategy.class));
  public static final Setting<Integer> DEVICE_INDEX =
      add("deviceIndex", "0", ValueParsers.from(0, 1023));
  public static final Setting<Boolean> PTX = add("ptx", "false", ValueParsers::bool);
  public static final Setting<Boolean> TMA = add("tma", "false", ValueParsers::bool);
  public static final Setting<Boolean> TENSOR_CORES =
      add("tensorCores", "true", ValueParsers::bool);
  public static final Setting<Boolean> TF32 = add("tf32", "false", ValueParsers::bool);
  public static final Setting<Boolean> CUDA_GRAPHS = add("cudaGraphs", "true", ValueParsers::bool);

  private static <T> Setting<T> add(String name, String fallback, Function<String, T> parser) {
    Setting<T> setting = new Setting<>(name, fallback, parser);
    ALL.put(name, setting);
    return setting;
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

  /** Returns the value of a text, or throws with this setting's name. */
  public T parse(String text) {
    try {
      return parser.apply(text);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "setting '%s': expected %s, got '%s'".formatted(name, e.getMessage(), text), e);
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
