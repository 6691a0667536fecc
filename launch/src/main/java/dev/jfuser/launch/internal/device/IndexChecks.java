package dev.jfuser.launch.internal.device;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.compile.internal.backend.Status;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Puts a failed index check in the user's words. On a device the failure may show long after its
 * call, so the names are kept for as long as the runtime. Safe for any number of threads.
 */
public final class IndexChecks {
  @GuardedBy("this")
  private final Map<Map<Integer, String>, Long> sites = new HashMap<>();

  /** By a launch's site plus a node's position. */
  private final Map<Long, String> names = new ConcurrentHashMap<>();

  @GuardedBy("this")
  private long next = 1;

  /** Returns the site word for a launch whose checking nodes have these names, by position. */
  public synchronized long site(Map<Integer, String> checks) {
    Long known = sites.get(checks);
    if (known != null) {
      return known;
    }
    long site = next++;
    for (Map.Entry<Integer, String> check : checks.entrySet()) {
      names.put(site + check.getKey(), check.getValue());
      next = Math.max(next, site + check.getKey() + 1);
    }
    sites.put(checks, site);
    return site;
  }

  /** Returns the error for what a kernel recorded. */
  public IndexOutOfBoundsException error(Status status) {
    return new IndexOutOfBoundsException(
        "index %d is out of range for an axis of size %d, in %s"
            .formatted(
                status.value(),
                status.bound(),
                names.getOrDefault(status.check(), "a gather or scatter")));
  }

  /** Runs an operation that waits for the device, and throws what that finds. */
  void await(Runnable wait) {
    try {
      Failures.runOnDevice(wait);
    } catch (Status.FailedCheckException failed) {
      throw error(failed.status());
    }
  }
}
