package dev.jfuser.cli.internal.common;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.Statistics;
import java.io.Console;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/**
 * Shows on one line of a terminal how far a long compile is, and erases the line at the end. A
 * short compile, and anything that is no terminal, get nothing.
 */
public final class CompileProgress implements AutoCloseable {
  private static final Duration QUIET = Duration.ofMillis(700);
  private static final Duration PERIOD = Duration.ofMillis(100);

  private final PrintWriter out;
  private final boolean terminal;
  private final long start = System.nanoTime();

  @GuardedBy("this")
  private int width;

  @GuardedBy("this")
  private boolean closed;

  /** Starts the clock. */
  public CompileProgress(PrintWriter out, boolean terminal) {
    this.out = out;
    this.terminal = terminal;
  }

  /** Returns whether a person is watching. The platform cannot tell that of standard error. */
  @SuppressWarnings("SystemConsoleNull") // It is null again without a terminal since JDK 25.
  public static boolean isTerminal() {
    try {
      return Files.readSymbolicLink(Path.of("/proc/self/fd/2"))
          .toString()
          .matches("/dev/(pts|tty).*");
    } catch (IOException _) {
      Console console = System.console();
      return console != null && console.isTerminal();
    }
  }

  /** Returns what an action gives, and shows a runtime's progress meanwhile. */
  public static <T> T during(FusionRuntime runtime, PrintWriter out, Supplier<T> action) {
    try (var line = new CompileProgress(out, isTerminal())) {
      if (line.terminal) {
        Thread.ofPlatform().daemon().name("jfuser-progress").start(() -> line.follow(runtime));
      }
      return action.get();
    }
  }

  private void follow(FusionRuntime runtime) {
    do {
      LockSupport.parkNanos(PERIOD.toNanos());
    } while (show(runtime.statistics()));
  }

  /** Draws the line if it is due, and returns whether it may be drawn again. */
  public synchronized boolean show(Statistics counts) {
    long nanos = System.nanoTime() - start;
    if (terminal && !closed && nanos >= QUIET.toNanos()) {
      long ready = counts.kernelsCompiled() + counts.diskHits();
      draw(
          counts.kernelMisses() == 0
              ? Text.format("jfuser: planning, %.0f s", nanos / 1e9)
              : Text.format(
                  "jfuser: compiling, %d of %d kernels, %.0f s",
                  ready, Math.max(ready, counts.kernelMisses()), nanos / 1e9));
    }
    return !closed;
  }

  @GuardedBy("this")
  private void draw(String text) {
    out.print("\r" + text + " ".repeat(Math.max(0, width - text.length())));
    out.flush();
    width = text.length();
  }

  @Override
  public synchronized void close() {
    closed = true;
    if (width > 0) {
      draw("");
      out.print("\r");
      out.flush();
    }
  }
}
