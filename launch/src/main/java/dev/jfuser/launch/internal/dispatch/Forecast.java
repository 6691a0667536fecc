package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.Instruction;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.launch.CompileTimeoutException;
import dev.jfuser.launch.FusionException;
import dev.jfuser.launch.internal.kernels.Deadline;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.ToLongFunction;

/**
 * Finds the launches that a call may reach, without running it, and adds them to a preparation so
 * that they all compile at once. Sizes that come from data are guessed. A branch is settled where
 * its condition depends on no guess, and otherwise both ways are followed. For one thread.
 */
public final class Forecast {
  /** Neither 0 nor 1, which have variants of their own, and small enough to overflow nothing. */
  private static final long GUESS = 64;

  /**
   * A launch that the call may reach.
   *
   * @param sizes the values of its routine's names, of which some may be guesses
   */
  public record Reached(
      Instruction.KernelLaunch launch,
      ExecutableCompiler.SegmentPath segment,
      KernelChoice choice,
      ToLongFunction<String> sizes) {}

  private final FusionContext context;
  private final Preparation preparation;
  private final Deadline deadline;
  private final boolean awaitsAll;
  private final List<Reached> reached = new ArrayList<>();
  private final List<Runnable> placements = new ArrayList<>();

  /** With {@code awaitsAll} false, the preparation only starts what the call may not need. */
  Forecast(FusionContext context, Preparation preparation, Deadline deadline, boolean awaitsAll) {
    this.context = context;
    this.preparation = preparation;
    this.deadline = deadline;
    this.awaitsAll = awaitsAll;
  }

  /** Returns the launches in the order in which they would first run. */
  List<Reached> reached() {
    return reached;
  }

  /** Loads the kernels of a finished preparation, and packs and uploads their constants. */
  void place() {
    placements.forEach(Runnable::run);
  }

  void visit(LinkedSteps routine, long[] entrySizes, CallShape call) {
    visit(routine, routine.enter(entrySizes), call, new HashSet<>());
  }

  private void visit(LinkedSteps routine, long[] sizes, CallShape call, Set<String> guessed) {
    int phase = 0;
    for (LinkedStep step : routine.steps) {
      switch (step) {
        case LaunchRun run -> {
          add(run, sizes.clone(), call);
          continue;
        }
        case LinkedStep.Read read -> {
          sizes[read.register()] = GUESS;
          guessed.add(read.instruction().name());
        }
        case LinkedStep.Choice branch -> {
          boolean settled =
              Collections.disjoint(branch.instruction().condition().symbols(), guessed);
          guess(branch.defined(), branch.instruction(), sizes, guessed);
          if (!settled || sizes[branch.condition()] != 0) {
            visit(branch.ifTrue(), sizes, guessed);
          }
          if (!settled || sizes[branch.condition()] == 0) {
            visit(branch.ifFalse(), sizes, guessed);
          }
        }
        case LinkedStep.Repeat loop -> {
          boolean settled = Collections.disjoint(loop.instruction().trips().symbols(), guessed);
          guess(loop.defined(), loop.instruction(), sizes, guessed);
          if (!settled || sizes[loop.trips()] > 0) {
            visit(loop.body(), sizes, guessed);
          }
        }
      }
      // A guess may break a requirement, and still choose the variants that the true size will.
      try {
        routine.program.evaluate(sizes, ++phase);
      } catch (ArithmeticException _) {
        return;
      }
    }
  }

  private static void guess(int[] defined, Instruction step, long[] sizes, Set<String> guessed) {
    guessed.addAll(step.defines());
    for (int register : defined) {
      sizes[register] = GUESS;
    }
  }

  private void visit(LinkedStep.Callee callee, long[] outer, Set<String> guessed) {
    long[] entry = callee.routine().entry.tryBind(SizeProgram.read(outer, callee.imports()));
    if (entry == null) {
      return;
    }
    try {
      LinkedSteps body = callee.routine().steps(entry, context, deadline);
      visit(body, body.enter(entry), CallShape.PLAIN, new HashSet<>(guessed));
    } catch (CompileTimeoutException timeout) {
      throw timeout;
    } catch (FusionException | IllegalArgumentException | ArithmeticException _) {
      // A body that is not taken must not fail. One that is taken will meet this failure itself.
    }
  }

  private void add(LaunchRun run, long[] sizes, CallShape call) {
    for (LaunchRun.Site site : run.sites) {
      for (int buffer : site.operands) {
        if (Arrays.stream(run.routine.shapes[buffer]).anyMatch(size -> sizes[size] < 0)) {
          return; // Only a guess can give such a shape.
        }
      }
    }
    KernelChoice[] choices = preparation.add(run, sizes, call, awaitsAll);
    for (int i = 0; i < choices.length; i++) {
      LaunchRun.Site site = run.sites[i];
      reached.add(
          new Reached(site.launch, site.segment, choices[i], run.routine.program.lookup(sizes)));
    }
    placements.add(
        () -> {
          var _ = run.plan(choices, sizes, call, context);
        });
  }
}
