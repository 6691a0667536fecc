package dev.jfuser.cli.internal.page;

import dev.jfuser.launch.Explanation;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** Folds the runs of kernels that come again at once, as a model's layers do, into their first. */
final class Repeats {
  /** The most kernels in a layer. */
  private static final int LONGEST = 96;

  /** Folding away fewer kernels than this would only hide them. */
  private static final int FEWEST_FOLDED = 2;

  /** Kernels that run one after another, as many times as each has launches. */
  record Run(List<ShownSegment> segments) {
    int times() {
      return segments.getFirst().launches().size();
    }
  }

  private Repeats() {}

  /** Returns runs that cover all the kernels, in order. */
  static List<Run> fold(List<Explanation.Kernel> kernels) {
    List<String> names = kernels.stream().map(Explanation.Kernel::name).toList();
    List<Run> runs = new ArrayList<>();
    for (int start = 0; start < names.size(); ) {
      int length = 1;
      int times = 1;
      for (int period = 1; period <= LONGEST && start + 2 * period <= names.size(); period++) {
        int count = times(names, start, period);
        if ((count - 1) * period >= Math.max(FEWEST_FOLDED, (times - 1) * length + 1)) {
          length = period;
          times = count;
        }
      }
      runs.add(run(kernels, start, length, times));
      start += length * times;
    }
    return runs;
  }

  private static int times(List<String> names, int start, int period) {
    int end = start + period;
    while (end < names.size() && names.get(end).equals(names.get(end - period))) {
      end++;
    }
    return (end - start) / period;
  }

  private static Run run(List<Explanation.Kernel> kernels, int start, int length, int times) {
    return new Run(
        IntStream.range(start, start + length)
            .mapToObj(
                first ->
                    new ShownSegment(
                        first,
                        IntStream.range(0, times)
                            .mapToObj(i -> kernels.get(first + i * length))
                            .toList()))
            .toList());
  }
}
