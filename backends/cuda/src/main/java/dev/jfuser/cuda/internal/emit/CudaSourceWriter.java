package dev.jfuser.cuda.internal.emit;

import java.util.Arrays;
import java.util.EnumSet;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** C++ being written: indented statements and blocks, and the parts of the prelude they call. */
final class CudaSourceWriter {
  private final StringBuilder text = new StringBuilder();
  private final Set<Prelude> needs = EnumSet.of(Prelude.BASE);
  private int depth;

  /** Returns a call. */
  static String call(String function, Object... arguments) {
    return function + "(" + list(arguments) + ")";
  }

  /** Returns a template with its arguments. */
  static String template(String name, Object... arguments) {
    return name + "<" + list(arguments) + ">";
  }

  private static String list(Object... items) {
    return Arrays.stream(items).map(String::valueOf).collect(Collectors.joining(", "));
  }

  /** Returns a name from the prelude, and sees to it that its part is included. */
  String use(Prelude part, String name) {
    needs.add(part);
    needs.addAll(part.prerequisites());
    return name;
  }

  void line(String line) {
    text.repeat("  ", line.isEmpty() ? 0 : depth).append(line).append('\n');
  }

  void statement(String statement) {
    line(statement + ";");
  }

  void constant(String type, Object name, Object value) {
    variable("const " + type, name, value);
  }

  void variable(String type, Object name, Object value) {
    assign(type + " " + name, value);
  }

  void assign(Object target, Object value) {
    statement(target + " = " + value);
  }

  /** Writes a statement that runs only if a condition holds; null stands for always. */
  void guarded(@Nullable String condition, String statement) {
    statement(condition == null ? statement : "if (" + condition + ") " + statement);
  }

  void block(String header, Runnable body) {
    block(header, body, "");
  }

  void block(String header, Runnable body, String trailer) {
    line(header.isEmpty() ? "{" : header + " {");
    depth++;
    body.run();
    depth--;
    line("}" + trailer);
  }

  /** Writes a loop that is copied out in full, with an {@code int} counter from 0. */
  void unrolled(String counter, int times, Runnable body) {
    block(
        "UNROLL for (int " + counter + " = 0; " + counter + " < " + times + "; " + counter + "++)",
        body);
  }

  /** Writes a loop whose counter has no sign, so that its last step cannot overflow. */
  void loop(String counter, Object start, Object end, Object stride, int copies, Runnable body) {
    line("#pragma unroll " + copies);
    String condition = counter + " < (Count)" + end;
    block(
        "for (Count "
            + counter
            + " = "
            + start
            + "; "
            + condition
            + "; "
            + counter
            + " += "
            + stride
            + ")",
        body);
  }

  /** Returns the whole translation unit. */
  String source() {
    StringBuilder source = new StringBuilder();
    needs.forEach(part -> source.append(part.text()).append('\n'));
    return source.append(text).toString();
  }
}
