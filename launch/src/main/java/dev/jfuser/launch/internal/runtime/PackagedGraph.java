package dev.jfuser.launch.internal.runtime;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.launch.internal.store.PackageFile;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** A package's graph, which is read only if something must be compiled or explained. */
final class PackagedGraph implements GraphSource {
  private final PackageFile file;

  /** A back end that was opened for this package alone, and closes with it. */
  private final @Nullable Backend backend;

  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private @Nullable Graph graph;

  @GuardedBy("lock")
  private boolean closed;

  /** Holds the file until this is closed. */
  PackagedGraph(PackageFile file, @Nullable Backend backend) {
    this.file = file;
    this.backend = backend;
    file.hold();
  }

  @Override
  public Graph get() {
    lock.lock();
    try {
      if (closed) {
        throw new IllegalStateException("the compiled fusion is closed");
      }
      if (graph == null) {
        graph = file.graph();
      }
      return graph;
    } finally {
      lock.unlock();
    }
  }

  @Override
  public void close() {
    lock.lock();
    try {
      closed = true;
      if (graph != null) {
        graph.close();
      }
    } finally {
      lock.unlock();
    }
    file.letGo();
    if (backend != null) {
      backend.close();
    }
  }
}
