package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNullElse;

import dev.jfuser.compile.internal.executable.ExecutableCompiler;
import dev.jfuser.compile.internal.executable.Routine;
import dev.jfuser.compile.internal.executable.StepList;
import dev.jfuser.launch.internal.bind.EntrySizes;
import dev.jfuser.launch.internal.kernels.Deadline;
import java.util.BitSet;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** A routine with its sizes in registers, and the cases that calls have needed. Thread-safe. */
final class LinkedRoutine {
  private static final int MOST_CASES = 256;

  final EntrySizes entry;

  private final Routine routine;
  private final ExecutableCompiler.@Nullable StepPath owner;
  private final int body;
  private final Map<BitSet, LinkedSteps> cases = new ConcurrentHashMap<>();

  LinkedRoutine(
      Routine routine, EntrySizes entry, ExecutableCompiler.@Nullable StepPath owner, int body) {
    this.routine = routine;
    this.entry = entry;
    this.owner = owner;
    this.body = body;
  }

  /** Starts to get the steps for these sizes. */
  CompletableFuture<StepList> request(long[] sizes, FusionContext context) {
    return context.library().steps(routine, path(entry.answers(sizes)));
  }

  /** Returns the steps for these sizes, waiting for the segmenter if they are new. */
  LinkedSteps steps(long[] sizes, FusionContext context, Deadline deadline) {
    BitSet answers = entry.answers(sizes);
    LinkedSteps known = cases.get(answers);
    if (known != null) {
      return known;
    }
    StepList steps = deadline.await(request(sizes, context));
    LinkedSteps linked =
        new LinkedSteps(
            routine.signature(), steps, path(answers), context.services().maximumPlans());
    if (cases.size() >= MOST_CASES) {
      cases.clear();
    }
    return requireNonNullElse(cases.putIfAbsent(answers, linked), linked);
  }

  private ExecutableCompiler.CasePath path(BitSet answers) {
    return new ExecutableCompiler.CasePath(owner, body, answers);
  }

  void clear() {
    cases.clear();
  }
}
