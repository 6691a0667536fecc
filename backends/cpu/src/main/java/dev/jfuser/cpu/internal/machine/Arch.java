package dev.jfuser.cpu.internal.machine;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What code is generated for.
 *
 * @param tuning LLVM's name for the processor whose timings guide the choice of instructions
 * @param byteDots whether one instruction sums four products of bytes: VNNI, or Arm's dot product
 */
public record Arch(Isa isa, String tuning, boolean byteDots) {
  /** The system property that stands in for the {@code arch} setting where that is not given. */
  public static final String PROPERTY = "jfuser.cpu.arch";

  private static final Map<String, Arch> NAMED = named();

  private static Map<String, Arch> named() {
    Map<String, Arch> named = new LinkedHashMap<>();
    for (Isa isa : Isa.values()) {
      named.put(isa.toString(), generic(isa));
    }
    for (Isa isa : List.of(Isa.AVX2, Isa.AVX512, Isa.NEON)) {
      Arch arch = new Arch(isa, isa.cpu(), true);
      named.put(arch.level(), arch);
    }
    named.put("avx2", generic(Isa.AVX2));
    named.put("avx512", generic(Isa.AVX512));
    named.put("arm64", generic(Isa.NEON));
    add(named, Isa.AVX2, false, "haswell", "broadwell", "skylake", "znver2", "znver3");
    add(named, Isa.AVX2, true, "alderlake");
    add(named, Isa.AVX512, false, "skylake-avx512");
    add(
        named,
        Isa.AVX512,
        true,
        "cascadelake",
        "icelake-server",
        "sapphirerapids",
        "znver4",
        "znver5");
    add(named, Isa.NEON, true, "neoverse-n1", "neoverse-v1", "neoverse-v2", "apple-m1");
    return named;
  }

  private static void add(
      Map<String, Arch> named, Isa isa, boolean byteDots, String... processors) {
    for (String processor : processors) {
      named.put(processor, new Arch(isa, processor, byteDots));
    }
  }

  private static Arch generic(Isa isa) {
    return new Arch(isa, isa.cpu(), false);
  }

  /**
   * Returns what the {@code arch} setting names.
   *
   * @throws IllegalArgumentException if it names nothing known
   */
  public static Arch of(@Nullable String setting) {
    String name = setting != null ? setting : System.getProperty(PROPERTY, "");
    if (name.isEmpty() || name.equals("host") || name.equals("native")) {
      return HostProcessor.arch();
    }
    Arch arch = NAMED.get(name);
    if (arch == null) {
      throw new IllegalArgumentException(
          "setting 'arch': '%s' is not a CPU that jfuser knows; use host, %s"
              .formatted(name, String.join(", ", NAMED.keySet())));
    }
    return arch;
  }

  /** Returns the name of the instructions, as the {@code arch} setting takes it. */
  public String level() {
    return isa + (!byteDots ? "" : isa.isX86() ? "+vnni" : "+dotprod");
  }

  private String features() {
    String dots = isa == Isa.AVX512 ? "+avx512vnni" : isa.isX86() ? "+avxvnni" : ",+dotprod";
    return isa.features() + (byteDots ? dots : "");
  }

  /** Returns the attributes of every generated function. */
  public String attributes() {
    return String.join(
        " ",
        attribute("target-cpu", isa.cpu()),
        attribute("tune-cpu", tuning),
        attribute("target-features", features()),
        attribute("prefer-vector-width", Integer.toString(isa.vectorBytes() * Byte.SIZE)));
  }

  private static String attribute(String name, String value) {
    return '"' + name + "\"=\"" + value + '"';
  }
}
