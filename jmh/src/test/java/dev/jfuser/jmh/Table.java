package dev.jfuser.jmh;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Writes results as Markdown. */
final class Table {
  private Table() {}

  static String of(List<Result> results) {
    StringBuilder text = new StringBuilder();
    results.stream()
        .collect(
            Collectors.groupingBy(
                result -> result.row().group(), LinkedHashMap::new, Collectors.toList()))
        .forEach(
            (group, rows) -> {
              text.append("### ")
                  .append(group)
                  .append(
                      "\n\n"
                          + "| Work | jfuser | ONNX Runtime | libtorch | Against the faster |"
                          + " Beside, with its time over jfuser's |\n"
                          + "|---|--:|--:|--:|--:|---|\n");
              rows.forEach(result -> text.append(line(result)).append('\n'));
              text.append(group.equals(OperatorRows.GROUP) ? means(rows) : "").append('\n');
            });
    return text.toString();
  }

  static String line(Result result) {
    boolean heap = Set.of(CallRows.GROUP, CompilerRows.GROUP).contains(result.row().group());
    Function<Measurement, String> cost =
        measurement ->
            time(measurement.seconds())
                + " ±%d%%".formatted(Math.round(100 * measurement.spread()))
                + (heap ? ", " + bytes(measurement.bytes()) : "");
    String others =
        result.measurements().stream()
            .skip(1)
            .filter(other -> !other.entrant().isPeer())
            .map(
                other ->
                    "%s: %s (%s)"
                        .formatted(
                            other.entrant().name(),
                            cost.apply(other),
                            times(other.over(result.own()))))
            .collect(Collectors.joining("; "));
    return String.join(
            " | ",
            "",
            result.row().name(),
            cost.apply(result.own()),
            result.of(Row.ONNX_RUNTIME).map(cost).orElse(""),
            result.of(Row.LIBTORCH).map(cost).orElse(""),
            result.speedUp().map(Table::times).orElse(""),
            others,
            "")
        .strip();
  }

  private static String means(List<Result> rows) {
    return "\nGeometric means: %s the faster peer, and in bf16 %s jfuser's own f32.\n"
        .formatted(
            times(geometricMean(rows.stream().flatMap(result -> result.speedUp().stream()))),
            times(
                geometricMean(
                    rows.stream()
                        .flatMap(
                            result ->
                                result.of(OperatorRows.BF16).map(result.own()::over).stream()))));
  }

  private static double geometricMean(Stream<Double> ratios) {
    return Math.exp(ratios.mapToDouble(Math::log).average().orElse(Double.NaN));
  }

  static String times(double ratio) {
    return String.format(Locale.ROOT, ratio < 10 ? "%.2f×" : "%.1f×", ratio);
  }

  private static String time(double seconds) {
    return scaled(seconds * 1e9, "ns", "µs", "ms", "s");
  }

  private static String bytes(double bytes) {
    return scaled(Math.rint(bytes), "B", "kB", "MB", "GB");
  }

  private static String scaled(double value, String... units) {
    int unit = Math.clamp((long) Math.log10(Math.max(1, value)) / 3, 0, units.length - 1);
    return new BigDecimal(value / Math.pow(1000, unit)).round(new MathContext(3)).toPlainString()
        + " "
        + units[unit];
  }
}
