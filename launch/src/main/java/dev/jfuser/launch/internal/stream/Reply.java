package dev.jfuser.launch.internal.stream;

import dev.jfuser.ir.Tensor;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A request's future, which the stream's thread can answer without ever running a callback. */
// Completing a future runs its callbacks, so the stream's thread only stores the answer and opens
// a latch. A thread that waits on the latch completes the future itself, which costs it one wake-up
// and not two. If none waits, a new virtual thread does. The opener opens the latch and then reads
// `waiters`; a waiter that gives up lowers `waiters` and then reads the latch. So at least one of
// them sees that the future, and the next link of its chain, are theirs to see to.
//
// Waking a thread can cost more than its share of a batch. So the sleepers of a batch wake one
// another in chains, while the stream's thread goes on, and on a crowded stream a platform thread
// first gives up its processor a few times, in the hope of not sleeping at all.
final class Reply extends CompletableFuture<List<Tensor>> {
  /** Chains for each kind of thread: busy carriers must not hold up a platform thread. */
  private static final int CHAINS = Runtime.getRuntime().availableProcessors();

  private static final int YIELDS = 32;
  private static final long YIELDING_NANOS = TimeUnit.MILLISECONDS.toNanos(2);

  private final CountDownLatch opened = new CountDownLatch(1);
  private final AtomicInteger waiters = new AtomicInteger();
  private final AtomicReference<@Nullable Reply> next = new AtomicReference<>();
  private final boolean crowded;

  /** A hint: the last thread that went to sleep on the latch. */
  private volatile @Nullable Thread sleeper;

  /** Publishes the two fields below. */
  private volatile boolean answered;

  private @Nullable List<Tensor> outputs;
  private @Nullable Throwable failure;

  Reply(boolean crowded) {
    this.crowded = crowded;
  }

  /** Stores the result, which must then be announced. */
  void succeed(List<Tensor> result) {
    outputs = result;
    answered = true;
  }

  /** Stores the failure, which must then be announced. */
  void fail(Throwable cause) {
    failure = cause;
    answered = true;
  }

  /** Returns whether the future is complete; before an answer, that is the user's doing. */
  boolean isSettled() {
    return super.isDone();
  }

  /** Sees to it that the futures of answered requests complete. */
  static void announce(List<Request> requests) {
    @Nullable Reply[] heads = new Reply[2 * CHAINS];
    int chained = 0;
    for (Request request : requests.reversed()) {
      Reply reply = request.reply;
      Thread sleeper = reply.sleeper;
      if (sleeper == null) {
        open(reply);
      } else {
        int chain = chained++ % CHAINS + (sleeper.isVirtual() ? CHAINS : 0);
        reply.next.set(heads[chain]);
        heads[chain] = reply;
      }
    }
    for (Reply head : heads) {
      open(head);
    }
  }

  /** Opens the latches of a chain up to the first that has a waiter, who then goes on. */
  static void open(@Nullable Reply first) {
    for (Reply reply = first; reply != null; reply = reply.next.getAndSet(null)) {
      reply.opened.countDown();
      if (reply.waiters.get() != 0) {
        return;
      }
      if (!reply.isSettled()) {
        Thread.startVirtualThread(reply::settle);
      }
    }
  }

  private void settle() {
    if (answered && !super.isDone()) {
      if (failure != null) {
        super.completeExceptionally(failure);
      } else if (outputs != null) {
        super.complete(outputs);
      }
    }
  }

  private void await(long nanos) throws InterruptedException {
    waiters.incrementAndGet();
    try {
      if (crowded && nanos > YIELDING_NANOS && !Thread.currentThread().isVirtual()) {
        yieldUntilAnswered();
      }
      if (!answered && !super.isDone()) {
        sleep(nanos);
      }
    } finally {
      waiters.decrementAndGet();
      if (opened.getCount() == 0) {
        open(next.getAndSet(null));
      }
      settle();
    }
  }

  @SuppressWarnings("ThreadPriorityCheck")
  private void yieldUntilAnswered() {
    long start = System.nanoTime();
    for (int i = 0; i < YIELDS && !answered && System.nanoTime() - start < YIELDING_NANOS; i++) {
      Thread.yield();
    }
  }

  private void sleep(long nanos) throws InterruptedException {
    sleeper = Thread.currentThread();
    if (nanos == Long.MAX_VALUE) {
      opened.await(); // A timed wait would set a timer.
    } else {
      var _ = opened.await(nanos, TimeUnit.NANOSECONDS);
    }
  }

  @Override
  public List<Tensor> join() {
    try {
      await(Long.MAX_VALUE);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt(); // The join below waits on, and keeps the flag.
    }
    return super.join();
  }

  @Override
  public List<Tensor> get() throws InterruptedException, ExecutionException {
    await(Long.MAX_VALUE);
    return super.get();
  }

  @Override
  public List<Tensor> get(long timeout, TimeUnit unit)
      throws InterruptedException, ExecutionException, TimeoutException {
    await(unit.toNanos(timeout));
    return super.get(0, unit);
  }

  @Override
  public boolean isDone() {
    settle();
    return super.isDone();
  }

  @Override
  public boolean isCompletedExceptionally() {
    return isDone() && super.isCompletedExceptionally();
  }

  @Override
  public List<Tensor> getNow(List<Tensor> valueIfAbsent) {
    settle();
    return super.getNow(valueIfAbsent);
  }

  @Override
  public List<Tensor> resultNow() {
    settle();
    return super.resultNow();
  }

  @Override
  public Throwable exceptionNow() {
    settle();
    return super.exceptionNow();
  }

  @Override
  public State state() {
    settle();
    return super.state();
  }

  @Override
  public boolean complete(List<Tensor> value) {
    return wakeWaiters(super.complete(value));
  }

  @Override
  public boolean completeExceptionally(Throwable cause) {
    return wakeWaiters(super.completeExceptionally(cause));
  }

  @Override
  public boolean cancel(boolean mayInterruptIfRunning) {
    return wakeWaiters(super.cancel(mayInterruptIfRunning));
  }

  @Override
  public void obtrudeValue(List<Tensor> value) {
    super.obtrudeValue(value);
    opened.countDown();
  }

  @Override
  public void obtrudeException(Throwable cause) {
    super.obtrudeException(cause);
    opened.countDown();
  }

  /** The inherited method completes the future by none of the methods above. */
  @Override
  public CompletableFuture<List<Tensor>> completeAsync(
      Supplier<? extends List<Tensor>> supplier, Executor executor) {
    var _ = super.completeAsync(supplier, executor).whenComplete((_, _) -> opened.countDown());
    return this;
  }

  private boolean wakeWaiters(boolean result) {
    opened.countDown();
    return result;
  }
}
