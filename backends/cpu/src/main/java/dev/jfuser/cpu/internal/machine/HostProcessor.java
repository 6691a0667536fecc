package dev.jfuser.cpu.internal.machine;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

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

  private static final Path LEVEL_2_SIZE =
      Path.of("/sys/devices/system/cpu/cpu0/cache/index2/size");
  private static final Path AUXILIARY_VECTOR = Path.of("/proc/self/auxv");
  private static final long AT_HWCAP = 16;
  private static final long HWCAP_ASIMDDP = 1 << 20;
  private static final long LEAST_CACHE = 256 << 10;
  private static final long USUAL_CACHE = 512 << 10;
  private static final long MOST_CACHE = 2 << 20;

  private HostProcessor() {}

  /** What the system says of the processor, read on first use. */
  private static final class Found {
    static final List<String> FLAGS =
        Platform.current() == Platform.LINUX_X86_64 ? flags() : List.of();
    static final long CACHE = readCache();
    static final boolean ARM_DOTS = Platform.current() != Platform.LINUX_X86_64 && hasArmDots();
  }

  /** Returns the widest instruction set that this machine runs. */
  public static Isa isa() {
    return Platform.current() == Platform.LINUX_X86_64 ? fromFlags(Found.FLAGS) : Isa.NEON;
  }

  /** Returns the best code that this machine runs, tuned for no one model. */
  public static Arch arch() {
    Isa isa = isa();
    return new Arch(isa, isa.cpu(), isa.isX86() ? hasVnni(isa, Found.FLAGS) : Found.ARM_DOTS);
  }

  /** Returns whether this machine runs such code. */
  public static boolean runs(Isa isa, boolean byteDots) {
    return Platform.current() == Platform.LINUX_X86_64
        ? runs(isa, byteDots, Found.FLAGS)
        : isa == Isa.NEON && (!byteDots || Found.ARM_DOTS);
  }

  /** Where the system lists no flags, the user who names an instruction set is believed. */
  static boolean runs(Isa isa, boolean byteDots, List<String> flags) {
    return flags.isEmpty()
        ? isa.isX86()
        : fromFlags(flags).runs(isa) && (!byteDots || hasVnni(isa, flags));
  }

  private static boolean hasVnni(Isa isa, List<String> flags) {
    return isa == Isa.AVX512
        ? flags.contains("avx512_vnni")
        : isa == Isa.AVX2 && flags.contains("avx_vnni");
  }

  /** Returns how many bytes of second-level cache a core can count on. */
  public static long cacheBytes() {
    return Found.CACHE;
  }

  private static long readCache() {
    try {
      String kibibytes = Files.readString(LEVEL_2_SIZE).strip().replace("K", "");
      return Math.clamp(Long.parseLong(kibibytes) << 10, LEAST_CACHE, MOST_CACHE);
    } catch (IOException | NumberFormatException _) {
      return USUAL_CACHE;
    }
  }

  /** Every Mac with an Arm processor has them. Linux tells each process in its auxiliary vector. */
  private static boolean hasArmDots() {
    if (Platform.current() != Platform.LINUX_ARM64) {
      return true;
    }
    try {
      ByteBuffer entries =
          ByteBuffer.wrap(Files.readAllBytes(AUXILIARY_VECTOR)).order(ByteOrder.nativeOrder());
      while (entries.remaining() >= 2 * Long.BYTES) {
        long key = entries.getLong();
        long value = entries.getLong();
        if (key == AT_HWCAP) {
          return (value & HWCAP_ASIMDDP) != 0;
        }
      }
      return false;
    } catch (IOException _) {
      return false;
    }
  }

  static Isa fromFlags(List<String> flags) {
    if (flags.isEmpty()) {
      throw new MissingPrerequisiteException(
          "cannot read the processor's features from "
              + CPU_INFO
              + "; name them in the setting 'arch', such as x86-64-v3",
          null);
    }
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
    } catch (IOException _) {
      return List.of();
    }
  }
}
