package dev.jfuser.examples.service;

import static dev.jfuser.examples.embedding.MiniLm.DIMENSIONS;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Function;

/** Gives any encoder a batching stream's rule: waiting batches of one length run as one. */
final class JoiningEncoder implements Function<Batch, float[]>, AutoCloseable {
  private record Request(Batch batch, CompletableFuture<float[]> reply) {}

  private final Function<Batch, float[]> encoder;
  private final BlockingQueue<Request> queue = new LinkedBlockingQueue<>();
  private final Thread thread;

  JoiningEncoder(Function<Batch, float[]> encoder) {
    this.encoder = encoder;
    thread = Thread.ofPlatform().start(this::work);
  }

  @Override
  public float[] apply(Batch batch) {
    Request request = new Request(batch, new CompletableFuture<>());
    queue.add(request);
    return request.reply().join();
  }

  /** Stops the thread. No call may be running. */
  @Override
  public void close() {
    thread.interrupt();
  }

  private void work() {
    List<Request> waiting = new ArrayList<>();
    while (true) {
      try {
        waiting.add(queue.take());
      } catch (InterruptedException _) {
        return;
      }
      queue.drainTo(waiting);
      while (!waiting.isEmpty()) {
        runOldest(waiting);
      }
    }
  }

  private void runOldest(List<Request> waiting) {
    int length = waiting.getFirst().batch().length();
    List<Request> joined = new ArrayList<>();
    List<long[]> sentences = new ArrayList<>();
    for (Request request : waiting) {
      Batch batch = request.batch();
      if (batch.length() == length && sentences.size() + batch.rows() <= Batch.MAXIMUM_ROWS) {
        joined.add(request);
        sentences.addAll(batch.sentences());
      }
    }
    waiting.removeAll(joined);
    try {
      float[] all = encoder.apply(new Batch(sentences, length));
      int start = 0;
      for (Request request : joined) {
        int end = start + request.batch().rows() * DIMENSIONS;
        request.reply().complete(Arrays.copyOfRange(all, start, end));
        start = end;
      }
    } catch (RuntimeException e) {
      joined.forEach(request -> request.reply().completeExceptionally(e));
    }
  }
}
