package dev.jfuser.cpu.internal.link;

import dev.jfuser.compile.internal.backend.NativeLibraries;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.memory.internal.Handles;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.nio.file.Path;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import org.jspecify.annotations.Nullable;

/**
 * Compiles LLVM IR text to an object file, through LLVM's C interface.
 *
 * <p>The library is loaded once per process, on the first compile, and stays. Each compile has its
 * own context, and borrows a target machine that no other thread is using, so compiles share no
 * lock.
 */
public final class Llvm {
  /** The version of the artifact that the module depends on. */
  public static final String VERSION = "20.1.7";

  /** The emitter writes the loops that it wants, so the passes only tidy up. */
  public static final String PASSES = "function(mem2reg,early-cse)";

  private static final int OPTIMISE_DEFAULT = 2;
  private static final int POSITION_INDEPENDENT = 2;
  private static final int SMALL_CODE_MODEL = 3;
  private static final int OBJECT_FILE = 1;
  private static final int RETURN_STATUS = 2;

  private static @Nullable Llvm loaded;

  private final SymbolLookup library;
  private final Map<String, MemorySegment> functions = new ConcurrentHashMap<>();
  private final Map<Isa, Deque<Long>> idleMachines = new ConcurrentHashMap<>();
  private final MethodHandle sevenParameters = Downcall.link(7);

  private Llvm(Path file) {
    library =
        NativeLibraries.open(
            file, "LLVM needs glibc 2.34, zlib, and the libstdc++ of GCC 11 (GLIBCXX_3.4.29)");
    for (String target : List.of("X86", "AArch64")) {
      for (String part : List.of("TargetInfo", "Target", "TargetMC", "AsmPrinter")) {
        call("LLVMInitialize" + target + part);
      }
    }
  }

  /** Returns the process's LLVM. If it is not loaded yet, it is unpacked under the given folder. */
  public static synchronized Llvm load(@Nullable Path folder) {
    if (loaded == null) {
      loaded = LlvmFile.lend(folder, LlvmFile.defaultFolder(), Llvm::new);
    }
    return loaded;
  }

  /** Returns the ELF object for a module's text. */
  public byte[] compile(String source, Isa isa) {
    Deque<Long> idle = idleMachines.computeIfAbsent(isa, _ -> new ConcurrentLinkedDeque<>());
    try (Arena arena = Arena.ofConfined()) {
      Long reused = idle.poll();
      long machine = reused != null ? reused : createMachine(arena, isa);
      long context = call("LLVMContextCreate");
      try {
        long module = parse(arena, context, source);
        optimise(arena, module, machine);
        return emit(arena, module, machine);
      } finally {
        // This frees the module too.
        call("LLVMContextDispose", context);
        idle.push(machine);
      }
    }
  }

  private long createMachine(Arena arena, Isa isa) {
    long triple = text(arena, isa.triple());
    MemorySegment target = word(arena);
    MemorySegment message = word(arena);
    check(call("LLVMGetTargetFromTriple", triple, target.address(), message.address()), message);
    try {
      return (long)
          sevenParameters.invokeExact(
              function("LLVMCreateTargetMachine"),
              read(target),
              triple,
              text(arena, isa.cpu()),
              text(arena, isa.features()),
              (long) OPTIMISE_DEFAULT,
              (long) POSITION_INDEPENDENT,
              (long) SMALL_CODE_MODEL);
    } catch (Throwable thrown) {
      throw Handles.rethrow(thrown);
    }
  }

  /** A module that does not verify could make the code generator abort the process. */
  private long parse(Arena arena, long context, String source) {
    MemorySegment bytes = arena.allocateFrom(source);
    long name = text(arena, "kernel");
    long buffer =
        call(
            "LLVMCreateMemoryBufferWithMemoryRange",
            bytes.address(),
            bytes.byteSize() - 1,
            name,
            1);
    MemorySegment module = word(arena);
    MemorySegment message = word(arena);
    check(
        call("LLVMParseIRInContext", context, buffer, module.address(), message.address()),
        message);
    check(call("LLVMVerifyModule", read(module), RETURN_STATUS, message.address()), message);
    call("LLVMContextSetDiscardValueNames", context, 1);
    return read(module);
  }

  private void optimise(Arena arena, long module, long machine) {
    long layout = call("LLVMCreateTargetDataLayout", machine);
    call("LLVMSetModuleDataLayout", module, layout);
    call("LLVMDisposeTargetData", layout);
    long options = call("LLVMCreatePassBuilderOptions");
    long error = call("LLVMRunPasses", module, text(arena, PASSES), machine, options);
    call("LLVMDisposePassBuilderOptions", options);
    if (error != 0) {
      throw failure(take(call("LLVMGetErrorMessage", error), "LLVMDisposeErrorMessage"));
    }
  }

  private byte[] emit(Arena arena, long module, long machine) {
    MemorySegment message = word(arena);
    MemorySegment buffer = word(arena);
    String emit = "LLVMTargetMachineEmitToMemoryBuffer";
    check(call(emit, machine, module, OBJECT_FILE, message.address(), buffer.address()), message);
    try {
      return MemorySegment.ofAddress(call("LLVMGetBufferStart", read(buffer)))
          .reinterpret(call("LLVMGetBufferSize", read(buffer)))
          .toArray(ValueLayout.JAVA_BYTE);
    } finally {
      call("LLVMDisposeMemoryBuffer", read(buffer));
    }
  }

  private void check(long status, MemorySegment message) {
    String text = read(message) == 0 ? "" : take(read(message), "LLVMDisposeMessage");
    message.fill((byte) 0);
    if ((int) status != 0) {
      throw failure(text);
    }
  }

  private static IllegalStateException failure(String message) {
    return new IllegalStateException("LLVM refused a kernel: " + message.strip());
  }

  private String take(long string, String dispose) {
    String text = MemorySegment.ofAddress(string).reinterpret(Integer.MAX_VALUE).getString(0);
    call(dispose, string);
    return text;
  }

  private long call(String name, long... arguments) {
    return Downcall.call(function(name), arguments);
  }

  private MemorySegment function(String name) {
    return functions.computeIfAbsent(name, library::findOrThrow);
  }

  private static long text(Arena arena, String text) {
    return arena.allocateFrom(text).address();
  }

  private static MemorySegment word(Arena arena) {
    return arena.allocate(ValueLayout.JAVA_LONG);
  }

  private static long read(MemorySegment word) {
    return word.get(ValueLayout.JAVA_LONG, 0);
  }
}
