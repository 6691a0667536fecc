package dev.jfuser.launch.internal.explain;

import dev.jfuser.launch.Explanation;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** An {@link Explanation} as text for people. */
final class ExplanationText {
  private ExplanationText() {}

  /** Returns the whole report. */
  static String of(Explanation explanation, boolean withSource) {
    List<Explanation.Kernel> kernels = explanation.kernels();
    Map<String, Explanation.Kernel> distinct = new LinkedHashMap<>();
    kernels.forEach(kernel -> distinct.putIfAbsent(kernel.name(), kernel));
    StringBuilder text = new StringBuilder();
    text.append(count(kernels.size(), "segment")).append(", ");
    text.append(count(distinct.size(), "distinct kernel"));
    text.append(", for ").append(explanation.device());
    explanation.sizes().forEach((name, size) -> text.append(plain(", " + name + " = " + size)));
    text.append('\n');
    for (int i = 0; i < kernels.size(); i++) {
      text.append("\nsegment ").append(i).append(": ").append(of(kernels.get(i)));
    }
    if (withSource) {
      for (Explanation.Kernel kernel : distinct.values()) {
        text.append("\n--- ").append(kernel.name()).append('.').append(kernel.sourceExtension());
        text.append('\n').append(kernel.source().stripTrailing()).append('\n');
      }
    }
    return text.toString();
  }

  /** Returns the lines about one kernel. */
  static String of(Explanation.Kernel kernel) {
    StringBuilder text = new StringBuilder(kernel.name()).append('\n');
    line(text, "schedule", kernel.schedule());
    kernel.labels().forEach(label -> line(text, "from", label));
    kernel.inputs().forEach(operand -> line(text, "reads", operand));
    kernel.outputs().forEach(operand -> line(text, "writes", operand));
    kernel.primitives().forEach(primitive -> line(text, "does", primitive));
    kernel.cuts().forEach(cut -> line(text, "cut", cut.value() + ": " + cut.reason()));
    line(text, "indices", kernel.indexBits() + "-bit: " + kernel.indexReason());
    kernel.launch().forEach(launch -> line(text, "launch", launch));
    line(text, "moves", count(kernel.bytesMoved(), "byte"));
    kernel.time().ifPresent(time -> line(text, "time", speed(kernel.bytesMoved(), time)));
    return text.toString();
  }

  private static String speed(long bytes, Duration time) {
    double nanos = Math.max(1, time.toNanos());
    return String.format(Locale.ROOT, "%.1f us, %.1f GB/s", nanos / 1000, bytes / nanos);
  }

  private static String count(long count, String noun) {
    return count + " " + noun + (count == 1 ? "" : "s");
  }

  private static void line(StringBuilder text, String label, Object value) {
    text.append("  ").append(label).repeat(' ', 10 - label.length());
    text.append(plain(value.toString())).append('\n');
  }

  /** Names come from models, and must not forge lines or drive a terminal. */
  private static String plain(String text) {
    return text.replaceAll("\\p{Cc}", "?");
  }
}
