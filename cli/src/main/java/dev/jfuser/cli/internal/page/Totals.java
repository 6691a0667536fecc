package dev.jfuser.cli.internal.page;

import dev.jfuser.cli.internal.common.Text;
import dev.jfuser.launch.Explanation;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What some launches do together.
 *
 * @param flops the multiplications and additions of their matrix products
 * @param millis 0 if they were not timed
 */
record Totals(long bytes, long flops, double millis) {
  static Totals of(List<Explanation.Kernel> launches) {
    return new Totals(
        launches.stream().mapToLong(Explanation.Kernel::bytesMoved).sum(),
        launches.stream().mapToLong(Explanation.Kernel::flops).sum(),
        launches.stream()
            .flatMap(launch -> launch.time().stream())
            .mapToDouble(Text::millis)
            .sum());
  }

  boolean isTimed() {
    return millis > 0;
  }

  String time() {
    return isTimed() ? Text.time(millis) : "";
  }

  String bandwidth() {
    return isTimed() ? Text.format("%.1f GB/s", (double) bytes / millis / 1e6) : "";
  }

  String arithmeticRate() {
    return isTimed() && flops > 0 ? Text.format("%.1f GFLOP/s", (double) flops / millis / 1e6) : "";
  }

  String arithmetic() {
    if (flops < 100_000) {
      return flops + " FLOP";
    }
    return flops >= 1_000_000_000
        ? Text.format("%.2f GFLOP", (double) flops / 1e9)
        : Text.format("%.2f MFLOP", (double) flops / 1e6);
  }

  /** Returns the time and the rates, or where there is no time the amounts. */
  String summary() {
    Stream<String> parts =
        isTimed()
            ? Stream.of(time(), arithmeticRate(), bandwidth())
            : Stream.of(flops > 0 ? arithmetic() : "", Text.bytes(bytes) + " moved");
    return parts.filter(part -> !part.isEmpty()).collect(Collectors.joining(", "));
  }
}
