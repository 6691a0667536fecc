package dev.jfuser.emulator.internal.ptx;

import java.util.List;
import java.util.Map;

/**
 * A parsed PTX file.
 *
 * @param version the ISA version, 88 for 8.8
 * @param target the architecture, such as {@code sm_90a}
 */
public record PtxModule(
    String text,
    int version,
    String target,
    List<PtxStatement.Variable> variables,
    Map<String, PtxFunction> functions) {
  /** A line's number and text, for an error message. */
  public String describe(int line) {
    return describe(text, line);
  }

  static String describe(String text, int line) {
    String source = text.lines().skip(line - 1L).findFirst().orElse("");
    return "PTX line " + line + " `" + source.strip().replaceAll("\\s+", " ") + "`";
  }
}
