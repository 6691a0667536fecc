package dev.jfuser.emulator.conformance;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LaunchSequence;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.cuda.internal.descriptor.ModuleDescriptor;
import dev.jfuser.cuda.internal.driver.Gpu;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Spares NVRTC's optimiser the tiles that a test never launches: a product of named sizes has up to
 * six functions, and a shape needs one or two. Such a kernel is compiled only once its shape is
 * known, with a trap at the start of the others, which are still parsed and instantiated.
 */
record LaunchedOnly(Backend backend) implements Device {
  private static final Pattern FUNCTION = Pattern.compile("(?m)^(stage\\w+)\\(.*\\{$");

  /** The report of a binary that is still source. */
  private static final String DEFERRED = "deferred";

  /** By their sources. Many rows of the op table have a kernel in common. */
  private static final Map<String, Binary> COMPILED = new ConcurrentHashMap<>();

  /** Wraps a back end. All that are wrapped must have the same settings. */
  static Backend of(Backend backend) {
    return Rewriter.intercept(
        (method, arguments) ->
            switch (method.getName()) {
              case "compile" -> compileOrDefer(backend, (String) arguments[0]);
              case "device" -> new LaunchedOnly(backend);
              default -> method.invoke(backend, arguments);
            });
  }

  private static Binary compileOrDefer(Backend backend, String source) {
    return source.contains("ProductPart")
        ? new Binary(source.getBytes(UTF_8), DEFERRED)
        : compileOnce(backend, source);
  }

  private static Binary compileOnce(Backend backend, String source) {
    Binary known = COMPILED.get(source);
    Binary binary = known != null ? known : backend.compile(source);
    COMPILED.put(source, binary);
    return binary;
  }

  @Override
  public LoadedBinary load(byte[] descriptor, Binary binary) {
    if (!binary.report().equals(DEFERRED)) {
      return backend.device().load(descriptor, binary);
    }
    Map<Set<String>, LoadedBinary> modules = new HashMap<>();
    return new LoadedBinary() {
      @Override
      public synchronized Launch bind(long[] parameters) {
        return modules
            .computeIfAbsent(
                launched(descriptor, parameters),
                names -> backend.device().load(descriptor, compile(binary, names)))
            .bind(parameters);
      }

      @Override
      public synchronized void close() {
        modules.values().forEach(LoadedBinary::close);
      }
    };
  }

  private static Set<String> launched(byte[] descriptor, long[] parameters) {
    Set<String> names = new HashSet<>();
    ModuleDescriptor.decode(descriptor)
        .dispatches(
            parameters,
            Gpu.find(0).limits(),
            probe -> {
              names.add(probe.entry().name());
              return true;
            })
        .forEach(dispatch -> names.add(dispatch.entry().name()));
    return names;
  }

  private Binary compile(Binary source, Set<String> launched) {
    String pruned =
        FUNCTION
            .matcher(new String(source.code(), UTF_8))
            .replaceAll(start -> launched.contains(start.group(1)) ? "$0" : "$0 __trap(); return;");
    return compileOnce(backend, pruned);
  }

  @Override
  public LaunchSequence sequence(Launch[] launches, int[] offsets) {
    return backend.device().sequence(launches, offsets);
  }

  @Override
  public @Nullable DeviceMemory memory() {
    return backend.device().memory();
  }
}
