package dev.jfuser.segmenter.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.segmenter.internal.schedule.SegmentOptions;
import dev.jfuser.segmenter.internal.simplify.SizeQuestions;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.ToLongFunction;

/**
 * Cuts one graph into segments, once for each way in which its dynamic axes broadcast.
 *
 * <p>Safe for any number of threads. A finished segmentation is immutable and published through
 * {@code ready}, which is read without the lock. The lock makes callers that miss together cut
 * once.
 */
public final class Segmenter implements AutoCloseable {
  private static final int MOST_KEPT = 256;

  private final Graph graph;
  private final SegmentOptions options;
  private final SizeQuestions questions;
  private final Map<BitSet, Segmentation> ready = new ConcurrentHashMap<>();
  private final ReentrantLock lock = new ReentrantLock();

  @GuardedBy("lock")
  private final LinkedHashMap<BitSet, SegmentationBuilder> builders = new LinkedHashMap<>();

  @GuardedBy("lock")
  private boolean closed;

  private Segmenter(Graph graph, SegmentOptions options) {
    this.graph = graph;
    this.options = options;
    this.questions = SizeQuestions.of(graph);
  }

  /** Makes a segmenter for a graph, which must stay open and unchanged until this is closed. */
  public static Segmenter of(Graph graph, SegmentOptions options) {
    return new Segmenter(graph, options);
  }

  /** Returns the segmentation for a call whose sizes meet the graph's requirements. */
  public Segmentation segment(ToLongFunction<String> sizes) {
    return segment(questions.answer(sizes));
  }

  /** Returns the segmentation for the calls in which the questions with these bits hold. */
  public Segmentation segment(BitSet answers) {
    Segmentation segmentation = ready.get(answers);
    return segmentation != null ? segmentation : cut((BitSet) answers.clone());
  }

  /** Returns all that a segmentation depends on of a call. */
  public List<SizeQuestions.Question> questions() {
    return questions.questions();
  }

  private Segmentation cut(BitSet answers) {
    lock.lock();
    try {
      if (closed) {
        throw new IllegalStateException("the compiled fusion is closed");
      }
      Segmentation segmentation =
          builders
              .computeIfAbsent(
                  answers, _ -> new SegmentationBuilder(graph, questions.facts(answers), options))
              .segmentation();
      ready.put(answers, segmentation);
      if (builders.size() > MOST_KEPT) {
        // A worker may still be lowering it, so it is left to the collector rather than closed.
        ready.remove(builders.pollFirstEntry().getKey());
      }
      return segmentation;
    } finally {
      lock.unlock();
    }
  }

  /** Removes the segments from the graph's container. */
  @Override
  public void close() {
    lock.lock();
    try {
      closed = true;
      ready.clear();
      builders.values().forEach(SegmentationBuilder::close);
      builders.clear();
    } finally {
      lock.unlock();
    }
  }
}
