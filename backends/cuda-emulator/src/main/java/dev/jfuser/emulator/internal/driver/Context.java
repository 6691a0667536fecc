package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** A primary context: its memory, its handles, its streams, and the fault that poisoned it. */
final class Context {
  private static final long LEGACY_STREAM = 1;

  final long handle = EmulatedHost.newHandle();
  final EmulatedGpu gpu;
  final GlobalMemory memory = new GlobalMemory();
  final Map<Long, KernelFunction> functions = new HashMap<>();
  final Set<Long> graphNodes = new HashSet<>();
  long allocatedBytes;

  private final Journal journal;
  private final Map<Long, Resource> resources = new HashMap<>();
  private final WorkQueue defaultStream = new WorkQueue(false);

  // A destroyed stream stays here until its work is done.
  private final List<WorkQueue> queues = new ArrayList<>(List.of(defaultStream));

  private @Nullable CudaError poison;

  Context(EmulatedGpu gpu, Journal journal) {
    this.gpu = gpu;
    this.journal = journal;
    journal.countLive(Resource.Kind.CONTEXT, 1);
  }

  void checkHealthy() {
    if (poison != null) {
      throw new DriverRefusal(poison);
    }
  }

  /** Takes ownership of a resource, and stores its handle through the call's first argument. */
  void publish(DriverCall call, long handle, Resource resource) {
    call.putLong(0, handle);
    resources.put(handle, resource);
    journal.countLive(resource.kind(), 1);
    if (resource instanceof WorkQueue queue) {
      queues.add(queue);
    }
  }

  <T extends Resource> T find(long handle, Resource.Kind kind, Class<T> type) {
    Resource resource = resources.get(handle);
    if (resource == null || resource.kind() != kind) {
      throw new Fault(
          type == Allocation.class ? CudaError.INVALID_VALUE : CudaError.INVALID_HANDLE,
          "0x%x is not a live %s of the current context",
          handle,
          kind.name().toLowerCase(Locale.ROOT).replace('_', ' '));
    }
    return type.cast(resource);
  }

  <T extends Resource> T remove(long handle, Resource.Kind kind, Class<T> type) {
    T resource = find(handle, kind, type);
    resources.remove(handle);
    journal.countLive(kind, -1);
    if (kind == Resource.Kind.STREAM) {
      queues.removeIf(
          queue ->
              !queue.equals(defaultStream)
                  && queue.end().isReached()
                  && !resources.containsValue(queue));
    }
    return resource;
  }

  WorkQueue stream(long handle) {
    return handle == 0 || handle == LEGACY_STREAM
        ? defaultStream
        : find(handle, Resource.Kind.STREAM, WorkQueue.class);
  }

  /** Queues work. A fault in it poisons the context, and later work is dropped. */
  void submit(WorkQueue stream, List<?> uses, Runnable work) {
    orderWithDefaultStream(stream);
    stream.add(
        () -> {
          if (poison == null) {
            runGuarded(work);
          }
        },
        uses);
  }

  void synchronize(WorkQueue stream) {
    orderWithDefaultStream(stream);
    stream.end().reach();
  }

  void synchronizeAll() {
    queues.forEach(queue -> queue.end().reach());
  }

  /** Holds that no queued work needs something that is going away. If some does, it runs first. */
  void checkUnused(DriverCall call, Predicate<Object> goingAway, String what) {
    if (queues.stream().anyMatch(queue -> queue.anyWorkUses(goingAway))) {
      call.broke("queued work still uses " + what);
      synchronizeAll();
    }
  }

  void destroy(DriverCall call) {
    journal.countLive(Resource.Kind.CONTEXT, -1);
    if (poison == null) {
      checkUnused(call, _ -> true, "the context");
    } else {
      resources.values().forEach(resource -> journal.countLive(resource.kind(), -1));
    }
  }

  private void orderWithDefaultStream(WorkQueue stream) {
    if (stream.blocking) {
      stream.waitFor(defaultStream.end());
    } else if (stream == defaultStream) {
      queues.stream().filter(queue -> queue.blocking).forEach(queue -> stream.waitFor(queue.end()));
    }
  }

  private void runGuarded(Runnable work) {
    try {
      work.run();
    } catch (Fault fault) {
      poison = fault.error();
      journal.broke(fault.getMessage() + " (" + fault.error().symbol() + ")");
    }
  }
}
