package dev.jfuser.cli.internal.demo;

import dev.jfuser.cli.internal.common.Text;
import java.io.PrintWriter;

/** Shows how far training is: on one line of a terminal, or on ten lines of a log. */
final class ProgressBar {
  private static final int WIDTH = 30;

  private final PrintWriter out;
  private final boolean terminal;
  private final long steps;
  private long done;
  private long shown;
  private double recentLoss;

  ProgressBar(PrintWriter out, boolean terminal, long steps) {
    this.out = out;
    this.terminal = terminal;
    this.steps = steps;
  }

  /** Counts a step. The loss on show is the mean of the steps since the bar was last drawn. */
  void advance(double loss) {
    done++;
    recentLoss += loss;
    int draws = terminal ? 100 : 10;
    if (done * draws / steps == shown * draws / steps) {
      return;
    }
    int filled = (int) (done * WIDTH / steps);
    out.print(
        Text.format(
            "%s[%s] %3d%%  step %d of %d  loss %.3f",
            terminal ? "\r" : "",
            "#".repeat(filled) + " ".repeat(WIDTH - filled),
            done * 100 / steps,
            done,
            steps,
            recentLoss / (double) (done - shown)));
    if (!terminal || done == steps) {
      out.println();
    }
    out.flush();
    shown = done;
    recentLoss = 0;
  }
}
