package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Stage;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A {@link Stage.Loops} as one function, or as two if its sizes decide whether rows start aligned.
 * Where they do not, neighbouring lanes go to neighbouring threads, which keeps accesses coalesced.
 *
 * @param groups the one for round sizes, then any for the others
 */
record LoopsPlan(String name, Stage.Loops stage, StageAnalysis survey, List<TaskThreads> groups)
    implements StagePlan {
  static LoopsPlan of(String name, Stage.Loops stage, StageAnalysis survey) {
    TaskThreads wide =
        TaskThreads.of(stage, survey, survey.alignment(survey.divisors(_ -> Divisors.LARGEST)));
    int sure = survey.alignment(survey.sureDivisors());
    return new LoopsPlan(
        name,
        stage,
        survey,
        sure >= wide.run() ? List.of(wide) : List.of(wide, TaskThreads.of(stage, survey, sure)));
  }

  @Override
  public List<Entry> entries() {
    return groups.stream().map(this::entry).toList();
  }

  private Entry entry(TaskThreads group) {
    String suffix = group.run() == groups.getFirst().run() ? "" : "_narrow";
    return new Entry(
        name + suffix, group.largestBlock(), SharedLayout.of(stage, group).bytes(), false);
  }

  @Override
  public void writeBody(CudaSourceWriter code, Entry entry) {
    new LoopsWriter(code, stage, survey, groups.get(entries().indexOf(entry))).write();
  }

  @Override
  public @Nullable Dispatch dispatch(long[] parameters, DeviceLimits limits) {
    long tasks = stage.tasks().value(parameters);
    if (tasks == 0) {
      return null;
    }
    TaskThreads group =
        groups.size() == 1 || isAligned(parameters) ? groups.getFirst() : groups.getLast();
    // Few tasks go in smaller blocks, so that they reach every multiprocessor.
    long fairShare = Math.ceilDiv(tasks, limits.multiprocessors()) * group.threads();
    int threads =
        TaskThreads.powerOfTwo(
            fairShare, Math.max(group.threads(), TaskThreads.WARP), group.largestBlock());
    String layout = "groups of " + group.threads() + ", runs of " + group.run();
    if (!stage.locals().isEmpty()) {
      layout += ", locals in " + (group.localsInRegisters() ? "registers" : "shared memory");
    }
    return new Dispatch(
        entry(group), Math.ceilDiv(tasks, threads / group.threads()), threads, List.of(), layout);
  }

  private boolean isAligned(long[] parameters) {
    Divisors actual = survey.divisors(slot -> Divisors.of(parameters[slot]));
    return survey.alignment(actual) >= groups.getFirst().run();
  }
}
