package dev.jfuser.cuda.internal.driver;

import static org.bytedeco.cuda.global.cudart.CUDA_ERROR_NOT_READY;
import static org.bytedeco.cuda.global.cudart.CUDA_SUCCESS;

import dev.jfuser.compile.internal.backend.DeviceException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.locks.ReentrantLock;
import org.bytedeco.cuda.cudart.CUevent_st;

/**
 * Things that go back to the driver once the work queued before them has ended: modules and memory.
 *
 * <p>Each waits behind an event, in the stream's order. There is no thread: whoever loads, retires
 * or waits also releases what is due. The lock guards the queue, and no launch takes it.
 */
final class Retirements {
  /** Past this many, whoever adds one waits for the oldest, which bounds what is held. */
  private static final int MOST_PENDING = 64;

  private record Pending(CUevent_st event, Runnable release) {}

  private final CudaContext context;
  private final ReentrantLock lock = new ReentrantLock();
  private final Deque<Pending> pending = new ArrayDeque<>();

  Retirements(CudaContext context) {
    this.context = context;
  }

  /** Runs a release, which must not throw, once the work queued so far has ended. */
  void retire(Runnable release) {
    lock.lock();
    try {
      CUevent_st event = null;
      try {
        event = context.newEvent();
        context.record(event);
        pending.add(new Pending(event, release));
      } catch (DeviceException noEvent) {
        // After this the work has ended, or the context is poisoned and none will run.
        context.drain();
        if (event != null) {
          context.destroy(event);
        }
        release.run();
      }
      releaseAllBut(MOST_PENDING);
    } finally {
      lock.unlock();
    }
  }

  /** Releases what is due, unless another thread is at it. */
  void poll() {
    if (lock.tryLock()) {
      try {
        releaseAllBut(MOST_PENDING);
      } finally {
        lock.unlock();
      }
    }
  }

  /** Waits for and releases everything. */
  void flush() {
    lock.lock();
    try {
      releaseAllBut(0);
    } finally {
      lock.unlock();
    }
  }

  private void releaseAllBut(int allowed) {
    while (!pending.isEmpty()) {
      CUevent_st event = pending.getFirst().event();
      boolean wait = pending.size() > allowed;
      int code = wait ? context.waitFor(event) : context.query(event);
      if (code == CUDA_ERROR_NOT_READY) {
        return;
      } else if (code != CUDA_SUCCESS) {
        context.drain();
      }
      context.destroy(event);
      pending.removeFirst().release().run();
    }
  }
}
