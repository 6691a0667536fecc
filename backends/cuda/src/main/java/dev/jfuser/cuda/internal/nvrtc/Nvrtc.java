package dev.jfuser.cuda.internal.nvrtc;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.DeviceException;
import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.NativeLibraries;
import java.io.File;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.invoke.MethodHandle;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.bytedeco.javacpp.Loader;
import org.jspecify.annotations.Nullable;

/**
 * The runtime compiler. Any number of threads may compile at once: each has a program of its own.
 *
 * <p>It is bound here and not through the presets, whose class for it cannot load without the
 * driver.
 */
@SuppressWarnings("restricted")
public final class Nvrtc {
  /** The release that the build depends on. */
  public static final String VERSION = "12.9";

  /** The first line of the report of a kernel that had to be compiled without optimisation. */
  public static final String NOT_OPTIMISED = "not optimised: ptxas ran out of predicate registers";

  private static final String FOLDER = "org/bytedeco/cuda/linux-x86_64/";
  private static final int SUCCESS = 0;

  /**
   * The code with which ptxas gives up on some valid kernels, having optimised them past its seven
   * predicate registers. Such a kernel is compiled again without optimising: slow, but it runs.
   */
  private static final String ALLOCATION_FAILED = "(C7600)";

  /** Written under the class's lock, once loading has succeeded; a failure is tried again. */
  private static volatile @Nullable Nvrtc loaded;

  private final ExitGate gate = new ExitGate();
  private final SymbolLookup library;
  private final Map<String, MethodHandle> functions = new HashMap<>();

  private Nvrtc(SymbolLookup library) {
    this.library = library;
    bind("nvrtcCreateProgram", ADDRESS, ADDRESS, ADDRESS, JAVA_INT, ADDRESS, ADDRESS);
    bind("nvrtcCompileProgram", ADDRESS, JAVA_INT, ADDRESS);
    bind("nvrtcDestroyProgram", ADDRESS);
    for (String product : List.of("ProgramLog", "CUBIN", "PTX")) {
      bind("nvrtcGet" + product + "Size", ADDRESS, ADDRESS);
      bind("nvrtcGet" + product, ADDRESS, ADDRESS);
    }
  }

  /** Returns the compiler, unpacking and loading it on first use. */
  public static Nvrtc get() {
    Nvrtc nvrtc = loaded;
    return nvrtc != null ? nvrtc : load();
  }

  private static synchronized Nvrtc load() {
    Nvrtc nvrtc = loaded;
    if (nvrtc == null) {
      // The compiler opens the built-ins by name, and finds them only if they are loaded already.
      open("libnvrtc-builtins.so." + VERSION);
      nvrtc = new Nvrtc(open("libnvrtc.so.12"));
      // The first compile takes over SIGINT and SIGTERM while it runs, so it is kept short.
      nvrtc.compile("", Architecture.USUAL, true);
      nvrtc.gate.shutAtExit();
      loaded = nvrtc;
    }
    return nvrtc;
  }

  private static SymbolLookup open(String name) {
    URL url = NativeLibraries.find(FOLDER + name);
    if (url == null || !FOLDER.contains(Loader.getPlatform())) {
      throw new MissingPrerequisiteException(
          "NVRTC is missing: the CUDA back end needs Linux on x86-64, and the dependency"
              + " org.bytedeco:cuda-redist with the classifier linux-x86_64",
          null);
    }
    try {
      File file = Loader.cacheResource(url);
      if (file == null) {
        throw new IOException("it could not be unpacked");
      }
      return NativeLibraries.open(file.toPath(), "NVRTC needs glibc");
    } catch (IOException e) {
      throw new MissingPrerequisiteException(
          "cannot load "
              + name
              + " ("
              + e.getMessage()
              + "); set 'nativeDir' to a folder that is"
              + " writable and allows execution",
          e);
    }
  }

  private void bind(String name, MemoryLayout... parameters) {
    MethodHandle handle =
        Linker.nativeLinker()
            .downcallHandle(library.findOrThrow(name), FunctionDescriptor.of(JAVA_INT, parameters));
    functions.put(name, handle);
  }

  /** Compiles a source to a cubin, with ptxas's report, or to PTX, without its final NUL. */
  public Binary compile(String source, Architecture architecture, boolean toPtx) {
    List<String> options = new ArrayList<>(options(architecture, toPtx));
    try {
      return gate.pass(() -> compile(source, options, toPtx));
    } catch (DeviceException e) {
      if (!String.valueOf(e.getMessage()).contains(ALLOCATION_FAILED)) {
        throw e;
      }
      options.add("--ptxas-options=-O0");
      Binary slow = gate.pass(() -> compile(source, options, toPtx));
      return new Binary(slow.code(), NOT_OPTIMISED + "\n" + slow.report());
    }
  }

  private Binary compile(String source, List<String> options, boolean toPtx) {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment pointers = arena.allocate(ADDRESS, options.size());
      for (int i = 0; i < options.size(); i++) {
        pointers.setAtIndex(ADDRESS, i, arena.allocateFrom(options.get(i)));
      }
      MemorySegment slot = arena.allocate(ADDRESS);
      MemorySegment none = MemorySegment.NULL;
      require(
          "nvrtcCreateProgram",
          slot,
          arena.allocateFrom(source),
          arena.allocateFrom("kernel.cu"),
          0,
          none,
          none);
      try {
        MemorySegment program = slot.get(ADDRESS, 0);
        int result = call("nvrtcCompileProgram", program, options.size(), pointers);
        String log = fetch("ProgramLog", program, arena).getString(0);
        if (result != SUCCESS) {
          throw new DeviceException(
              "NVRTC failed with error " + result + " under " + options + ":\n" + log, null);
        }
        byte[] code =
            toPtx
                ? fetch("PTX", program, arena).getString(0).getBytes(StandardCharsets.UTF_8)
                : fetch("CUBIN", program, arena).toArray(JAVA_BYTE);
        return new Binary(code, log);
      } finally {
        call("nvrtcDestroyProgram", slot);
      }
    }
  }

  /** Returns the options of a compile. */
  public static List<String> options(Architecture architecture, boolean toPtx) {
    return List.of(
        "--gpu-architecture=" + (toPtx ? "compute_" : "sm_") + architecture.capability(),
        "--std=c++17",
        "--fmad=false",
        "--ptxas-options=-v",
        "--disable-warnings",
        "--minimal",
        "--no-cache",
        // Or each compile sets the stack limit of the whole process, to no gain on our own threads.
        "--modify-stack-limit=false");
  }

  private MemorySegment fetch(String product, MemorySegment program, Arena arena) {
    MemorySegment size = arena.allocate(JAVA_LONG);
    require("nvrtcGet" + product + "Size", program, size);
    MemorySegment bytes = arena.allocate(size.get(JAVA_LONG, 0));
    require("nvrtcGet" + product, program, bytes);
    return bytes;
  }

  private void require(String function, Object... arguments) {
    int result = call(function, arguments);
    if (result != SUCCESS) {
      throw new DeviceException(function + " failed with error " + result, null);
    }
  }

  private int call(String function, Object... arguments) {
    try {
      return (int) requireNonNull(functions.get(function)).invokeWithArguments(arguments);
    } catch (RuntimeException | Error e) {
      throw e;
    } catch (Throwable e) {
      throw new IllegalStateException(function + " threw a checked exception", e);
    }
  }
}
