package dev.jfuser.launch.internal.stream;

import static java.util.Objects.requireNonNull;

import com.lmax.disruptor.AlertException;
import com.lmax.disruptor.BlockingWaitStrategy;
import com.lmax.disruptor.BusySpinWaitStrategy;
import com.lmax.disruptor.PhasedBackoffWaitStrategy;
import com.lmax.disruptor.RingBuffer;
import com.lmax.disruptor.Sequence;
import com.lmax.disruptor.SequenceBarrier;
import com.lmax.disruptor.TimeoutException;
import com.lmax.disruptor.WaitStrategy;
import com.lmax.disruptor.YieldingWaitStrategy;
import com.lmax.disruptor.util.Util;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionStream;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.memory.internal.Daemons;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** A Disruptor ring from any number of producers to one platform thread. */
// OPEN -> CLOSED. A producer takes a permit, then checks `closed`, then publishes; the consumer
// returns the permit once the request has run. So the ring always has room, a producer that must
// wait sleeps where the ring's own claim would poll, and a closer that holds every permit knows
// that the ring is empty for good.
public final class RingStream implements FusionStream {
  private static final long SPIN_MICROS = 20;
  private static final long LULL_NANOS = TimeUnit.MICROSECONDS.toNanos(100);
  private static final int PROCESSORS = Runtime.getRuntime().availableProcessors();

  private static final class Cell {
    @Nullable Request request;
  }

  private final CompiledFusion fusion;
  private final @Nullable Batcher batcher;
  private final Consumer<RingStream> onClose;
  private final int capacity;
  private final Semaphore permits;
  private final AtomicInteger depth = new AtomicInteger();
  private final RingBuffer<Cell> ring;
  private final SequenceBarrier barrier;
  private final Thread consumer;
  private final Sequence consumed = new Sequence();
  private final boolean mayYield;

  /** The requests that the stream's thread has taken. It never needs to grow. */
  private final List<Request> waiting;

  private volatile boolean closed;

  /** Whether the last batch served more threads than there are processors to run them. */
  private volatile boolean crowded;

  /**
   * Starts a stream.
   *
   * @param batcher null to run requests one by one
   * @param onClose told once the stream has drained
   */
  public RingStream(
      CompiledFusion fusion,
      Settings settings,
      @Nullable Batcher batcher,
      Consumer<RingStream> onClose) {
    this.fusion = fusion;
    this.batcher = batcher;
    this.onClose = onClose;
    this.capacity = Setting.STREAM_CAPACITY.in(settings);
    this.mayYield = Setting.WAIT_STRATEGY.in(settings) != Settings.WaitStrategy.BLOCKING;
    this.permits = new Semaphore(capacity);
    this.waiting = new ArrayList<>(capacity);
    this.ring =
        RingBuffer.createMultiProducer(
            Cell::new,
            Util.ceilingNextPowerOfTwo(capacity),
            waitStrategy(Setting.WAIT_STRATEGY.in(settings)));
    ring.addGatingSequences(consumed);
    this.barrier = ring.newBarrier();
    this.consumer = Daemons.unstarted("jfuser-stream", this::serve);
    consumer.start();
  }

  private static WaitStrategy waitStrategy(Settings.WaitStrategy choice) {
    return switch (choice) {
      case ADAPTIVE -> PhasedBackoffWaitStrategy.withLock(SPIN_MICROS, 0, TimeUnit.MICROSECONDS);
      case BLOCKING -> new BlockingWaitStrategy();
      case YIELDING -> new YieldingWaitStrategy();
      case SPINNING -> new BusySpinWaitStrategy();
    };
  }

  /** Returns the fusion that this calls. */
  public CompiledFusion fusion() {
    return fusion;
  }

  @Override
  public CompletableFuture<List<Tensor>> submit(Tensor... inputs) {
    return enqueue(inputs, null, true);
  }

  @Override
  public CompletableFuture<List<Tensor>> trySubmit(Tensor... inputs) {
    return enqueue(inputs, null, false);
  }

  @Override
  public CompletableFuture<List<Tensor>> submitInto(Tensor[] inputs, Tensor... outputs) {
    return enqueue(inputs, requireNonNull(outputs, "outputs"), true);
  }

  @Override
  public CompletableFuture<List<Tensor>> trySubmitInto(Tensor[] inputs, Tensor... outputs) {
    return enqueue(inputs, requireNonNull(outputs, "outputs"), false);
  }

  private Reply enqueue(Tensor[] inputs, Tensor @Nullable [] outputs, boolean wait) {
    Request request = new Request(inputs, outputs, crowded, this::leave);
    boolean admitted = !closed && (permits.tryAcquire() || (wait && awaitPermit()));
    if (closed) {
      permits.release(admitted ? 1 : 0);
      throw new IllegalStateException("the stream is closed");
    }
    if (!admitted) {
      throw new RejectedExecutionException(
          "the stream holds " + capacity + " requests, which is its streamCapacity");
    }
    depth.incrementAndGet();
    long sequence = ring.next();
    ring.get(sequence).request = request;
    ring.publish(sequence);
    return request.reply;
  }

  private boolean awaitPermit() {
    try {
      permits.acquire();
      return true;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new CancellationException("interrupted while waiting for room in the stream");
    }
  }

  @Override
  public int queueDepth() {
    return depth.get();
  }

  private void serve() {
    while (take()) {
      try {
        answer();
      } catch (RuntimeException | Error failure) {
        abandon(failure);
      }
      waiting.clear();
    }
  }

  private void answer() {
    if (batcher == null) {
      waiting.forEach(request -> request.run(fusion));
    } else if (!waiting.isEmpty()) {
      long start = System.nanoTime();
      int producers = batcher.run(waiting);
      crowded = mayYield && producers > PROCESSORS;
      if (crowded) {
        standAside(producers, System.nanoTime() - start);
      }
    }
  }

  /**
   * Keeps a full heap from ending the thread, which would leave every waiter and closer hanging.
   */
  private void abandon(Throwable failure) {
    for (int i = 0; i < waiting.size(); ) {
      try {
        waiting.get(i).abandon(failure);
        i++;
      } catch (OutOfMemoryError _) {
        LockSupport.parkNanos(LULL_NANOS);
      }
    }
  }

  /**
   * Lends the processor to the threads that were just answered, for as long as requests keep coming
   * and at most as long as their batch took. Starting the next batch at once would keep them from
   * running, and so from filling it.
   */
  @SuppressWarnings("ThreadPriorityCheck")
  private void standAside(int expected, long batchNanos) {
    long start = System.nanoTime();
    long lastArrival = start;
    long now = start;
    for (int seen = depth.get();
        seen < expected && now - lastArrival < LULL_NANOS && now - start < batchNanos; ) {
      Thread.yield();
      now = System.nanoTime();
      int arrived = depth.get();
      lastArrival = arrived > seen ? now : lastArrival;
      seen = arrived;
    }
  }

  /** Waits for requests and takes them out of the ring; returns false once the stream is closed. */
  @SuppressWarnings("ThreadPriorityCheck")
  private boolean take() {
    long next = consumed.get() + 1;
    long last = next - 1;
    try {
      last = barrier.waitFor(next);
    } catch (AlertException e) {
      return false;
    } catch (InterruptedException | TimeoutException | OutOfMemoryError e) {
      return true; // Only a close ends the thread, since requests may still come.
    }
    if (last < next) {
      Thread.yield(); // A producer has claimed the next cell and lost its processor.
      return true;
    }
    for (long sequence = next; sequence <= last; sequence++) {
      Cell cell = ring.get(sequence);
      waiting.add(requireNonNull(cell.request));
      cell.request = null;
    }
    consumed.set(last);
    return true;
  }

  private void leave() {
    depth.decrementAndGet();
    permits.release();
  }

  @Override
  public void close() {
    closed = true;
    permits.acquireUninterruptibly(capacity);
    permits.release(capacity); // Producers that still wait must wake to see the close.
    barrier.alert();
    Daemons.join(consumer);
    onClose.accept(this);
  }
}
