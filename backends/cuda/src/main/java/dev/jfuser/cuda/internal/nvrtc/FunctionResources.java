package dev.jfuser.cuda.internal.nvrtc;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What one function uses, as ptxas reports it.
 *
 * @param spillBytes those stored and those loaded, together
 * @param sharedBytes those declared in the function, without what a launch adds
 */
public record FunctionResources(int registers, int spillBytes, int stackBytes, int sharedBytes) {
  private static final Pattern ENTRY = Pattern.compile("Compiling entry function '(\\w+)'");

  /** Reads ptxas's report, and returns each function's figures by its name. */
  public static Map<String, FunctionResources> parse(String report) {
    Map<String, FunctionResources> functions = new LinkedHashMap<>();
    Matcher entry = ENTRY.matcher(report);
    boolean found = entry.find();
    while (found) {
      String name = entry.group(1);
      int start = entry.end();
      found = entry.find();
      String lines = report.substring(start, found ? entry.start() : report.length());
      functions.put(
          name,
          new FunctionResources(
              number(lines, "registers"),
              number(lines, "bytes spill stores") + number(lines, "bytes spill loads"),
              number(lines, "bytes stack frame"),
              number(lines, "bytes smem")));
    }
    return functions;
  }

  /** Returns the number before a unit, which ptxas leaves out where it is 0. */
  private static int number(String lines, String unit) {
    Matcher number = Pattern.compile("(\\d+) " + unit).matcher(lines);
    return number.find() ? Integer.parseInt(number.group(1)) : 0;
  }
}
