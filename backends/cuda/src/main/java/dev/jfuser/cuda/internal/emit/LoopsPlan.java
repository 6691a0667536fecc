package dev.jfuser.cuda.internal.emit;

import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cuda.internal.descriptor.Alignment;
import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.StageGrid;
import dev.jfuser.cuda.internal.descriptor.TaskGrid;
import java.util.List;

/**
 * A {@link Stage.Loops} as one function, or as two if its sizes decide whether rows start aligned.
 * Where they do not, neighbouring lanes go to neighbouring threads, which keeps accesses coalesced.
 *
 * @param groups the one for round sizes, then any for the others
 */
record LoopsPlan(String name, Stage.Loops stage, StageAnalysis analysis, List<TaskThreads> groups)
    implements StagePlan {
  static LoopsPlan of(String name, Stage.Loops stage, StageAnalysis analysis) {
    Alignment rowStarts = analysis.rowStarts();
    int sure = analysis.forEveryShape(rowStarts);
    // A binary search loads from scattered places, so a second form with wide runs would not pay.
    int best =
        StageAnalysis.searches(stage.body()) ? sure : rowStarts.value(_ -> Alignment.LARGEST);
    TaskThreads wide = TaskThreads.of(stage, analysis, best);
    return new LoopsPlan(
        name,
        stage,
        analysis,
        sure >= wide.run() ? List.of(wide) : List.of(wide, TaskThreads.of(stage, analysis, sure)));
  }

  @Override
  public StageGrid descriptor() {
    return new TaskGrid(
        stage.tasks(), groups.stream().map(this::form).toList(), analysis.rowStarts());
  }

  private TaskGrid.Form form(TaskThreads group) {
    String suffix = group.run() == groups.getFirst().run() ? "" : "_narrow";
    int sharedBytes = SharedLayout.of(stage, analysis, group).bytes();
    String layout = "groups of " + group.threads() + ", runs of " + group.run();
    if (!stage.locals().isEmpty()) {
      layout += ", locals in " + (group.localsInRegisters() ? "registers" : "shared memory");
    }
    return new TaskGrid.Form(
        new EntryPoint(name + suffix, group.largestBlock(), sharedBytes, false),
        group.threads(),
        group.run(),
        layout);
  }

  @Override
  public void write(Functions functions) {
    for (TaskThreads group : groups) {
      functions.stage(
          form(group).entry(), code -> new LoopsWriter(code, stage, analysis, group).write());
    }
  }
}
