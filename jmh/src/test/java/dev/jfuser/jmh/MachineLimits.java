package dev.jfuser.jmh;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_FLOAT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import java.io.IOException;
import java.io.InputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.SymbolLookup;
import java.lang.invoke.MethodHandle;
import java.nio.file.Files;
import java.nio.file.Path;

/** Plain C loops that only move a row's bytes, or only do its multiply-adds. Needs gcc. */
final class MachineLimits {
  private MachineLimits() {}

  /** Reads two arrays of floats and writes a third. */
  static Work streaming(long floats) throws IOException, InterruptedException {
    MethodHandle stream =
        function("stream", FunctionDescriptor.ofVoid(ADDRESS, ADDRESS, ADDRESS, JAVA_LONG));
    Tensor a = Data.floats(1, floats);
    Tensor b = Data.floats(2, floats);
    Tensor sum = Data.floats(3, floats);
    return () -> invoke(stream, Data.memory(a), Data.memory(b), Data.memory(sum), floats);
  }

  /** Reads so many bytes. */
  static Work reading(long bytes) throws IOException, InterruptedException {
    MethodHandle read = function("read_all", FunctionDescriptor.of(JAVA_FLOAT, ADDRESS, JAVA_LONG));
    Tensor floats = Tensor.empty(DataType.F32, bytes / Float.BYTES).fill(1);
    return () -> invoke(read, Data.memory(floats), floats.elementCount());
  }

  /** Multiplies bytes and adds them up in i32. */
  static Work byteProducts(long count) throws IOException, InterruptedException {
    MethodHandle loop =
        function("byte_products", FunctionDescriptor.of(JAVA_LONG, JAVA_LONG, JAVA_LONG));
    return () -> invoke(loop, count, 3L);
  }

  static Work multiplyAdds(long count) throws IOException, InterruptedException {
    MethodHandle loop =
        function("multiply_add", FunctionDescriptor.of(JAVA_FLOAT, JAVA_LONG, JAVA_FLOAT));
    return () -> invoke(loop, count, 0.5f);
  }

  private static void invoke(MethodHandle function, Object... arguments) {
    try {
      function.invokeWithArguments(arguments);
    } catch (Throwable e) {
      throw new IllegalStateException(e);
    }
  }

  private static MethodHandle function(String name, FunctionDescriptor descriptor)
      throws IOException, InterruptedException {
    Path library = Files.createTempFile("jfuser-limits", ".so");
    try (InputStream source = MachineLimits.class.getResourceAsStream("limits.c")) {
      Process gcc =
          new ProcessBuilder(
                  "gcc",
                  "-O3",
                  "-march=native",
                  "-fopenmp",
                  "-shared",
                  "-fPIC",
                  "-x",
                  "c",
                  "-",
                  "-o",
                  library.toString())
              .redirectError(ProcessBuilder.Redirect.INHERIT)
              .start();
      try (var input = gcc.getOutputStream()) {
        source.transferTo(input);
      }
      assertThat(gcc.waitFor()).as("gcc's exit code").isZero();
      return Linker.nativeLinker()
          .downcallHandle(
              SymbolLookup.libraryLookup(library, Arena.global()).findOrThrow(name), descriptor);
    } finally {
      Files.delete(library);
    }
  }
}
