package dev.jfuser.cpu.internal.machine;

import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What code is generated for.
 *
 * @param tuning LLVM's name for the processor whose timings guide the choice of instructions
 */
public record Arch(Isa isa, String tuning) {
  /** The system property that stands in for the {@code arch} setting where that is not given. */
  public static final String PROPERTY = "jfuser.cpu.arch";

  private static final Map<String, Arch> NAMED = named();

  private static Map<String, Arch> named() {
    Map<String, Arch> named = new LinkedHashMap<>();
    for (Isa isa : Isa.values()) {
      named.put(isa.toString(), generic(isa));
    }
    named.put("avx2", generic(Isa.AVX2));
    named.put("avx512", generic(Isa.AVX512));
    named.put("arm64", generic(Isa.NEON));
    add(named, Isa.AVX2, "haswell", "broadwell", "skylake", "alderlake", "znver2", "znver3");
    add(named, Isa.AVX512, "skylake-avx512", "cascadelake", "icelake-server", "sapphirerapids");
    add(named, Isa.AVX512, "znver4", "znver5");
    add(named, Isa.NEON, "neoverse-n1", "neoverse-v1", "neoverse-v2", "apple-m1");
    return named;
  }

  private static void add(Map<String, Arch> named, Isa isa, String... processors) {
    for (String processor : processors) {
      named.put(processor, new Arch(isa, processor));
    }
  }

  private static Arch generic(Isa isa) {
    return new Arch(isa, isa.cpu());
  }

  /**
   * Returns what the {@code arch} setting names.
   *
   * @throws IllegalArgumentException if it names nothing known
   */
  public static Arch of(@Nullable String setting) {
    String name = setting != null ? setting : System.getProperty(PROPERTY, "");
    if (name.isEmpty() || name.equals("host") || name.equals("native")) {
      return generic(HostProcessor.isa());
    }
    Arch arch = NAMED.get(name);
    if (arch == null) {
      throw new IllegalArgumentException(
          "setting 'arch': '%s' is not a CPU that jfuser knows; use host, %s"
              .formatted(name, String.join(", ", NAMED.keySet())));
    }
    return arch;
  }

  /** Returns the attributes of every generated function. */
  public String attributes() {
    return "\"target-cpu\"=\"%s\" \"tune-cpu\"=\"%s\" \"target-features\"=\"%s\" \"prefer-vector-width\"=\"%d\""
        .formatted(isa.cpu(), tuning, isa.features(), isa.vectorBytes() * Byte.SIZE);
  }
}
