package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Interval;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.internal.bind.EntrySizes;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;
import java.util.stream.IntStream;

/**
 * Values of a routine's names that it accepts, chosen to meet every way in which its sizes can be
 * 0, 1 or equal. Small ranges are taken whole. Of large ones it takes both ends, and from the
 * corners it moves one name at a time until a requirement such as {@code total = past + new} holds.
 */
final class SamplePoints {
  private static final int MOST_POINTS = 50_000;
  private static final int MOST_CORNERS = 4096;

  private final EntrySizes entry;
  private final List<String> names;
  private final List<Interval> ranges;
  private final List<Requirement> requirements;
  private final List<long[]> accepted = new ArrayList<>();

  private SamplePoints(EntrySizes entry, List<Interval> ranges) {
    this.entry = entry;
    this.names = entry.declared().names();
    this.ranges = ranges;
    this.requirements = entry.declared().conditions().within(Set.copyOf(names)).requirements();
  }

  /** Returns the entry sizes of each point, given a range for each name. */
  static List<long[]> within(EntrySizes entry, List<Interval> ranges) {
    SamplePoints samples = new SamplePoints(entry, ranges);
    samples.eachPoint(MOST_POINTS, Integer.MAX_VALUE, samples::offer);
    samples.eachPoint(MOST_CORNERS, 4, point -> samples.repair(point, samples.names.size()));
    return samples.accepted;
  }

  /**
   * Goes through a grid of at most about so many points, the narrowest ranges taking theirs first.
   */
  private void eachPoint(int budget, int mostEach, Consumer<long[]> action) {
    long[] counts = new long[names.size()];
    List<Integer> narrowestFirst =
        IntStream.range(0, counts.length)
            .boxed()
            .sorted(Comparator.comparingLong(this::width))
            .toList();
    double total = 1;
    for (int done = 0; done < counts.length; done++) {
      int name = narrowestFirst.get(done);
      long share = Math.round(Math.pow(budget / total, 1.0 / (counts.length - done)));
      counts[name] = Math.min(Math.clamp(share, 1, mostEach) - 1, width(name)) + 1;
      total *= (double) counts[name];
    }
    for (long number = 0; number < (long) total; number++) {
      long[] point = new long[counts.length];
      long rest = number;
      for (int name = 0; name < point.length; name++) {
        long digit = rest % counts[name];
        long fromTop = counts[name] - 1 - digit;
        Interval range = ranges.get(name);
        point[name] = fromTop < counts[name] / 4 ? range.max() - fromTop : range.min() + digit;
        rest /= counts[name];
      }
      action.accept(point);
    }
  }

  private long width(int name) {
    return ranges.get(name).max() - ranges.get(name).min();
  }

  private boolean offer(long[] point) {
    long[] sizes = entry.tryBind(point);
    return sizes != null && accepted.add(sizes);
  }

  /**
   * Solves the first requirement that fails for each of its names in turn, as if it were linear.
   */
  private void repair(long[] point, int moves) {
    if (offer(point) || moves == 0) {
      return;
    }
    Requirement failing =
        requirements.stream().filter(each -> !each.holds(lookup(point))).findFirst().orElse(null);
    for (String name : failing == null ? Set.<String>of() : failing.names()) {
      int position = names.indexOf(name);
      try {
        Poly difference = requireNonNull(failing).left().minus(failing.right());
        long here = difference.evaluate(lookup(point));
        long[] moved = point.clone();
        moved[position]++;
        long slope = difference.evaluate(lookup(moved)) - here;
        moved[position] = slope == 0 ? -1 : point[position] - here / slope;
        if (ranges.get(position).contains(moved[position]) && failing.holds(lookup(moved))) {
          repair(moved, Math.min(moves, 3) - 1);
        }
      } catch (ArithmeticException _) {
        // No call can have sizes that overflow.
      }
    }
  }

  private ToLongFunction<String> lookup(long[] point) {
    return name -> point[names.indexOf(name)];
  }
}
