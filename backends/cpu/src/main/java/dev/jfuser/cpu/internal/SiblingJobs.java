package dev.jfuser.cpu.internal;

import dev.jfuser.cpu.internal.threads.Job;

/**
 * Two jobs that need nothing from each other, shared out as one. That saves a hand-off, and evens
 * out what each alone would leave uneven.
 */
record SiblingJobs(Job first, Job second, int threads) implements Job {
  static SiblingJobs of(Job first, Job second, int budget) {
    int threads = Math.max(first.threads(), second.threads());
    return new SiblingJobs(
        first, second, threads == 1 ? 1 : Math.min(budget, first.threads() + second.threads()));
  }

  @Override
  public int chunks() {
    return first.chunks() + second.chunks();
  }

  @Override
  public long scratchBytes() {
    return Math.max(first.scratchBytes(), second.scratchBytes());
  }

  @Override
  public void run(long arguments, long scratch, int start, int end, boolean resumes) {
    int border = first.chunks();
    if (start < border) {
      first.run(arguments, scratch, start, Math.min(end, border), resumes);
    }
    if (end > border) {
      second.run(
          arguments, scratch, Math.max(start - border, 0), end - border, resumes && start > border);
    }
  }
}
