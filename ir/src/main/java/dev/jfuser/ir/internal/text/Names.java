package dev.jfuser.ir.internal.text;

import java.util.HexFormat;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** How names are spelt in the text form and in its messages. */
final class Names {
  /** The words that mean something of their own where a value may stand. */
  static final Set<String> RESERVED = Set.of("none", "inf", "nan", "true", "false");

  /** The most characters of a name, a number or a line of data. */
  static final int MAX_LENGTH = 1 << 20;

  private static final int SHOWN_LENGTH = 60;
  private static final Pattern PLAIN = Pattern.compile("[A-Za-z_][A-Za-z0-9_.]*");

  private Names() {}

  /** Returns the name as it is if it is a plain ASCII word, and otherwise in quotes. */
  static String written(String name) {
    if (name.length() > MAX_LENGTH) {
      throw new IllegalArgumentException("the name " + shown(name) + " is too long to write");
    }
    return PLAIN.matcher(name).matches() && !RESERVED.contains(name) ? name : quoted(name);
  }

  static String quoted(String text) {
    StringBuilder quoted = new StringBuilder("\"");
    text.codePoints().forEach(c -> quoted.append(escaped(c)));
    return quoted.append('"').toString();
  }

  /** Returns text for a message: short, on one line, and in single quotes. */
  static String shown(String text) {
    String start =
        text.codePoints()
            .limit(SHOWN_LENGTH)
            .mapToObj(Names::escaped)
            .collect(Collectors.joining());
    return "'" + start + (text.codePointCount(0, text.length()) > SHOWN_LENGTH ? "...'" : "'");
  }

  /** Returns {@code layer_norm} for {@code layerNorm}. */
  static String snakeCase(String camelCase) {
    return camelCase.replaceAll("(?<=.)([A-Z])", "_$1").toLowerCase(Locale.ROOT);
  }

  static String of(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT);
  }

  private static String escaped(int c) {
    if (c == '"' || c == '\\') {
      return "\\" + (char) c;
    }
    boolean visible =
        switch (Character.getType(c)) {
          case Character.CONTROL, Character.FORMAT, Character.SURROGATE, Character.UNASSIGNED ->
              false;
          case Character.LINE_SEPARATOR, Character.PARAGRAPH_SEPARATOR -> false;
          default -> true;
        };
    String text = Character.toString(c);
    return visible
        ? text
        : text.chars()
            .mapToObj(unit -> "\\u" + HexFormat.of().toHexDigits((char) unit))
            .collect(Collectors.joining());
  }
}
