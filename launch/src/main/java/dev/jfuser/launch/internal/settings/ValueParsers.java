package dev.jfuser.launch.internal.settings;

import java.math.BigDecimal;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.format.DateTimeParseException;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Parsers of settings' values. Each throws an exception whose message is what it expected. */
final class ValueParsers {
  private static final Pattern QUANTITY =
      Pattern.compile("([0-9]{1,19}(?:\\.[0-9]{1,9})?) ?([a-z]*)");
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

  private ValueParsers() {}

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

  static String text(String text) {
    if (text.isBlank()) {
      throw new IllegalArgumentException("a name");
    }
    return text;
  }

  static String word(String text) {
    return lower(text(text));
  }

  static boolean bool(String text) {
    return switch (lower(text)) {
      case "true" -> true;
      case "false" -> false;
      default -> throw new IllegalArgumentException("true or false");
    };
  }

  static long integer(String text) {
    return between(text, Long.MIN_VALUE, Long.MAX_VALUE, "a 64-bit integer");
  }

  static long count(String text) {
    return between(text, 0, Long.MAX_VALUE, "an integer that is not negative");
  }

  static Function<String, Integer> from(int least, int most) {
    return text -> (int) between(text, least, most, "an integer from " + least + " to " + most);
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

  static long bytes(String text) {
    return quantity(text, BYTE_UNITS, "a size such as 1048576 or 64MiB");
  }

  static Duration duration(String text) {
    return duration(text, false, "a positive duration such as 500ms, 30s or 10m");
  }

  static Duration durationOrZero(String text) {
    return duration(text, true, "a duration such as 0s, 500ms or 30s");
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
    Matcher matcher = QUANTITY.matcher(lower(text));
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

  static Path path(String text) {
    if (text.isBlank() || text.chars().anyMatch(Character::isISOControl)) {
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

  static <E extends Enum<E>> Function<String, E> oneOf(Class<E> type) {
    Map<String, E> constants = new LinkedHashMap<>();
    EnumSet.allOf(type).forEach(constant -> constants.put(lower(constant.name()), constant));
    return text -> {
      E constant = constants.get(lower(text));
      if (constant == null) {
        throw new IllegalArgumentException("one of " + String.join(", ", constants.keySet()));
      }
      return constant;
    };
  }

  static <T> Function<String, Optional<T>> optional(Function<String, T> parser) {
    return text -> {
      try {
        return lower(text).equals(Setting.NONE)
            ? Optional.empty()
            : Optional.of(parser.apply(text));
      } catch (IllegalArgumentException e) {
        throw new IllegalArgumentException(e.getMessage() + ", or " + Setting.NONE, e);
      }
    };
  }
}
