package dev.jfuser.cli.internal.common;

import static java.util.Objects.requireNonNull;

import com.google.gson.GsonBuilder;
import dev.jfuser.launch.Settings;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/**
 * A command that takes {@code --config} and {@code --json}, and prints one report when it has
 * finished.
 */
public abstract class ReportingCommand implements Callable<Integer> {
  @Spec @Nullable CommandSpec spec;

  @Option(
      names = "--config",
      paramLabel = "SPEC",
      description = "Settings, such as device=cpu,threads=2,cacheDir=none.")
  String config = "";

  @Option(names = "--json", description = "Prints one JSON object instead of text.")
  boolean json;

  /** Does the work. Bad input is an {@link IllegalArgumentException} or an {@link IOException}. */
  protected abstract Report run(Settings settings) throws IOException, InterruptedException;

  @Override
  public final Integer call() throws IOException, InterruptedException {
    Report report = run(Settings.parse(config));
    String printed =
        json ? new GsonBuilder().disableHtmlEscaping().create().toJson(report) : report.text();
    requireNonNull(spec).commandLine().getOut().println(printed);
    return report.passed() ? ExitCode.OK : ExitCode.SOFTWARE;
  }

  /** Writes a line to standard error. */
  protected final void progress(String line) {
    errors().println(line);
  }

  /** Returns standard error. */
  protected final PrintWriter errors() {
    return requireNonNull(spec).commandLine().getErr();
  }

  /** Returns whether {@code --json} was given. */
  protected final boolean isJson() {
    return json;
  }

  /** Returns the setting that decides random inputs. */
  protected static long seed(Settings settings) {
    return Long.parseLong(settings.get("seed"));
  }

  /** Returns whether the user chose a setting, even if at its default. */
  protected static boolean isGiven(Settings settings, String name) {
    return settings.toBuilder().set(name, settings.get(name)).build().equals(settings);
  }

  /** Throws unless an option's value is within its bounds. */
  protected static void requireBetween(String option, double value, double least, double most) {
    if (!(value >= least && value <= most)) {
      throw new IllegalArgumentException(
          option
              + ": expected a number from "
              + Text.plain(least)
              + " to "
              + Text.plain(most)
              + ", got "
              + Text.plain(value));
    }
  }
}
