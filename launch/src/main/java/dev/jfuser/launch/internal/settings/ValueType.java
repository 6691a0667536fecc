package dev.jfuser.launch.internal.settings;

import dev.jfuser.launch.Settings;
import java.math.BigDecimal;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.format.DateTimeParseException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The kinds of value that settings have. One switch reads them all: a lambda for each would slow
 * every start.
 */
enum ValueType {
  TEXT,
  LOWER_CASE,
  BOOLEAN,
  INTEGER,
  COUNT,
  THREADS,
  CAPACITY,
  DEVICE_INDEX,
  BYTES,
  DURATION,
  DURATION_OR_ZERO,
  PATH,
  WAIT_STRATEGY;

  private static final String QUANTITY = "([0-9]{1,19}(?:\\.[0-9]{1,9})?) ?([a-z]*)";
  private static final Map<String, Long> BYTE_UNITS = byteUnits();
  private static final Map<String, Long> NANO_UNITS =
      Map.of(
          "ns", 1L,
          "us", TimeUnit.MICROSECONDS.toNanos(1),
          "ms", TimeUnit.MILLISECONDS.toNanos(1),
          "s", TimeUnit.SECONDS.toNanos(1),
          "m", TimeUnit.MINUTES.toNanos(1),
          "h", TimeUnit.HOURS.toNanos(1),
          "d", TimeUnit.DAYS.toNanos(1));

  /** Returns a text's value, or throws {@link IllegalArgumentException} with what it expected. */
  Object parse(String text) {
    return switch (this) {
      case TEXT -> name(text);
      case LOWER_CASE -> lower(name(text));
      case BOOLEAN -> bool(text);
      case INTEGER -> between(text, Long.MIN_VALUE, Long.MAX_VALUE, "a 64-bit integer");
      case COUNT -> between(text, 0, Long.MAX_VALUE, "an integer that is not negative");
      case THREADS -> between(text, 1, 1024);
      case CAPACITY -> between(text, 1, 1 << 20);
      case DEVICE_INDEX -> between(text, 0, 1023);
      case BYTES -> quantity(text, BYTE_UNITS, "a size such as 1048576 or 64MiB");
      case DURATION -> duration(text, false, "a positive duration such as 500ms, 30s or 10m");
      case DURATION_OR_ZERO -> duration(text, true, "a duration such as 0s, 500ms or 30s");
      case PATH -> path(text);
      case WAIT_STRATEGY -> oneOf(text, Settings.WaitStrategy.values());
    };
  }

  private static Map<String, Long> byteUnits() {
    Map<String, Long> units = new HashMap<>(Map.of("", 1L, "b", 1L));
    String prefixes = "kmgt";
    for (int i = 0; i < prefixes.length(); i++) {
      long binary = 1L << (10 * (i + 1));
      units.put(prefixes.charAt(i) + "", binary);
      units.put(prefixes.charAt(i) + "ib", binary);
      units.put(prefixes.charAt(i) + "b", Math.powExact(1000L, i + 1));
    }
    return Map.copyOf(units);
  }

  private static String lower(String text) {
    return text.toLowerCase(Locale.ROOT);
  }

  private static String name(String text) {
    if (text.isBlank()) {
      throw new IllegalArgumentException("a name");
    }
    return text;
  }

  private static boolean bool(String text) {
    return switch (lower(text)) {
      case "true" -> true;
      case "false" -> false;
      default -> throw new IllegalArgumentException("true or false");
    };
  }

  private static int between(String text, int least, int most) {
    return (int) between(text, least, most, "an integer from " + least + " to " + most);
  }

  private static long between(String text, long least, long most, String expected) {
    long value;
    try {
      value = Long.parseLong(text);
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException(expected, e);
    }
    if (value < least || value > most) {
      throw new IllegalArgumentException(expected);
    }
    return value;
  }

  private static Duration duration(String text, boolean mayBeZero, String expected) {
    Duration value;
    try {
      value =
          lower(text).startsWith("p")
              ? Duration.parse(text)
              : Duration.ofNanos(quantity(text, NANO_UNITS, expected));
    } catch (DateTimeParseException e) {
      throw new IllegalArgumentException(expected, e);
    }
    if (value.isNegative() || (value.isZero() && !mayBeZero)) {
      throw new IllegalArgumentException(expected);
    }
    return value;
  }

  private static long quantity(String text, Map<String, Long> units, String expected) {
    Matcher matcher = Pattern.compile(QUANTITY).matcher(lower(text));
    Long unit = matcher.matches() ? units.get(matcher.group(2)) : null;
    // With no unit, 1.000 may be one or a thousand.
    if (unit == null || (unit == 1 && matcher.group(1).contains("."))) {
      throw new IllegalArgumentException(expected);
    }
    String digits = matcher.group(1);
    if (digits.length() < 7 && !digits.contains(".") && unit < 1L << 43) {
      return Long.parseLong(digits) * unit; // Loading BigDecimal would slow every start.
    }
    try {
      BigDecimal value = new BigDecimal(matcher.group(1)).multiply(BigDecimal.valueOf(unit));
      return value.toBigInteger().longValueExact();
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException(expected, e);
    }
  }

  private static Path path(String text) {
    boolean fit = !text.isBlank();
    for (int i = 0; i < text.length(); i++) {
      fit &= !Character.isISOControl(text.charAt(i));
    }
    if (!fit) {
      throw new IllegalArgumentException("a path with no control characters");
    }
    try {
      return text.startsWith("~/")
          ? Path.of(System.getProperty("user.home"), text.substring(2))
          : Path.of(text);
    } catch (InvalidPathException e) {
      throw new IllegalArgumentException("a path (" + e.getReason() + ")", e);
    }
  }

  private static Enum<?> oneOf(String text, Enum<?>[] constants) {
    List<String> names = new ArrayList<>();
    for (Enum<?> constant : constants) {
      names.add(lower(constant.name()));
    }
    if (!names.contains(lower(text))) {
      throw new IllegalArgumentException("one of " + String.join(", ", names));
    }
    return constants[names.indexOf(lower(text))];
  }
}
