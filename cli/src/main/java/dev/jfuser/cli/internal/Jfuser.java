package dev.jfuser.cli.internal;

import dev.jfuser.cli.internal.check.CheckCommand;
import dev.jfuser.cli.internal.command.CompileCommand;
import dev.jfuser.cli.internal.command.ExplainCommand;
import dev.jfuser.cli.internal.command.PackageCommand;
import dev.jfuser.cli.internal.command.RunCommand;
import dev.jfuser.cli.internal.common.Problems;
import dev.jfuser.cli.internal.demo.DemoCommand;
import dev.jfuser.cli.internal.stress.StressCommand;
import dev.jfuser.cli.internal.tune.TuneCommand;
import java.io.PrintWriter;
import java.util.Objects;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;

/** The root command. */
@Command(
    name = "jfuser",
    description = "Compiles tensor programs to fused kernels, and runs them.",
    synopsisSubcommandLabel = "COMMAND",
    subcommands = {
      RunCommand.class,
      ExplainCommand.class,
      CompileCommand.class,
      PackageCommand.class,
      CheckCommand.class,
      StressCommand.class,
      TuneCommand.class,
      DemoCommand.class
    },
    versionProvider = Jfuser.Version.class,
    exitCodeListHeading = "%nExit status:%n",
    exitCodeList = {
      "0:Success.",
      "1:A wrong result, or any other failure.",
      "2:Bad input, or a missing prerequisite."
    })
public final class Jfuser {
  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      scope = ScopeType.INHERIT,
      description = "Shows this help.")
  boolean help;

  @Option(
      names = {"-V", "--version"},
      versionHelp = true,
      description = "Shows the version.")
  boolean version;

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {
        "jfuser "
            + Objects.requireNonNullElse(
                Jfuser.class.getPackage().getImplementationVersion(), "(not packaged)")
      };
    }
  }

  /** Runs a command line, and returns its exit status. */
  public static int execute(PrintWriter out, PrintWriter err, String... arguments) {
    CommandLine root =
        new CommandLine(new Jfuser())
            .setOut(out)
            .setErr(err)
            .setExpandAtFiles(false)
            .setParameterExceptionHandler((problem, _) -> misuse(problem, err))
            .setExecutionExceptionHandler((problem, _, _) -> failure(problem, err));
    try {
      int status = root.execute(arguments);
      return out.checkError() ? ExitCode.SOFTWARE : status;
    } catch (OutOfMemoryError | LinkageError e) {
      return failure(e, err);
    } finally {
      err.flush();
    }
  }

  private static int misuse(ParameterException problem, PrintWriter err) {
    CommandLine command = problem.getCommandLine();
    err.println("jfuser: " + problem.getMessage());
    if (!UnmatchedArgumentException.printSuggestions(problem, err)
        && !command.getSubcommands().isEmpty()) {
      command.usage(err);
    } else {
      err.println("See '" + command.getCommandSpec().qualifiedName() + " --help'.");
    }
    return ExitCode.USAGE;
  }

  private static int failure(Throwable problem, PrintWriter err) {
    boolean badInput = Problems.isBadInput(problem);
    err.println("jfuser: " + Problems.describe(problem));
    if (!badInput || Boolean.getBoolean("jfuser.stackTrace")) {
      problem.printStackTrace(err);
    }
    return badInput ? ExitCode.USAGE : ExitCode.SOFTWARE;
  }
}
