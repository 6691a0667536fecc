package dev.jfuser.cuda.internal.driver;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.function.Predicate;

/**
 * The graphs that a device holds. Plans are dropped without notice, so this bounds their graphs,
 * and closes each before a module that it uses. The monitor guards the queue, and is not held
 * during a driver call.
 */
final class GraphRegistry {
  private static final int MOST_GRAPHS = 256;

  private final Deque<CudaGraph> oldestFirst = new ArrayDeque<>();

  void add(CudaGraph graph) {
    CudaGraph evicted;
    synchronized (this) {
      oldestFirst.addLast(graph);
      evicted = oldestFirst.size() > MOST_GRAPHS ? oldestFirst.removeFirst() : null;
    }
    if (evicted != null) {
      evicted.close();
    }
  }

  void closeAll(Predicate<CudaGraph> which) {
    List<CudaGraph> closing;
    synchronized (this) {
      closing = oldestFirst.stream().filter(which).toList();
      oldestFirst.removeAll(closing);
    }
    closing.forEach(CudaGraph::close);
  }
}
