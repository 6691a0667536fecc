package dev.jfuser.cpu.internal.machine;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Finds the processor's instruction set without LLVM, which a warm disk cache never loads. */
public final class HostProcessor {
  private static final Path CPU_INFO = Path.of("/proc/cpuinfo");
  private static final List<String> LEVEL_2 =
      List.of("cx16", "popcnt", "ssse3", "sse4_1", "sse4_2");

  /** Every processor with these has LZCNT too, though some hypervisors do not list it. */
  private static final List<String> LEVEL_3 =
      List.of("avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe");

  private static final List<String> LEVEL_4 =
      List.of("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl");

  private static volatile @Nullable Isa found;

  private HostProcessor() {}

  /** Returns the widest instruction set that this machine runs. */
  public static Isa isa() {
    Isa isa = found;
    if (isa == null) {
      isa = Platform.current() == Platform.LINUX_X86_64 ? fromFlags(flags()) : Isa.NEON;
      found = isa;
    }
    return isa;
  }

  static Isa fromFlags(List<String> flags) {
    if (!flags.containsAll(LEVEL_2)) {
      throw new MissingPrerequisiteException(
          "the CPU back end needs a processor of level x86-64-v2, with "
              + String.join(", ", LEVEL_2),
          null);
    }
    if (!flags.containsAll(LEVEL_3)) {
      return Isa.SSE4;
    }
    return flags.containsAll(LEVEL_4) ? Isa.AVX512 : Isa.AVX2;
  }

  private static List<String> flags() {
    try (BufferedReader reader = Files.newBufferedReader(CPU_INFO, StandardCharsets.ISO_8859_1)) {
      for (String line = reader.readLine(); line != null; line = reader.readLine()) {
        if (line.startsWith("flags")) {
          return List.of(line.split(" ", -1));
        }
      }
      return List.of();
    } catch (IOException e) {
      throw new MissingPrerequisiteException(
          "cannot read the processor's features from " + CPU_INFO, e);
    }
  }
}
