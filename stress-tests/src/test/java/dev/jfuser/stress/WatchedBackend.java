package dev.jfuser.stress;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Kernel;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;

/**
 * The real back end, with a record of every use after a free, and a hook before each step that can
 * fail. It remembers binaries for the whole process, so that a new runtime is quick to start.
 */
final class WatchedBackend implements Backend, Device {
  private static final Map<String, Binary> BINARIES = new ConcurrentHashMap<>();

  final Collection<String> violations = new ConcurrentLinkedQueue<>();
  final AtomicInteger loaded = new AtomicInteger();
  final CompletableFuture<Void> closed = new CompletableFuture<>();

  /** How long each launch waits before it runs, which widens the races with it. */
  volatile long lingerNanos;

  private final Backend real;
  private final Consumer<String> beforeStep;

  WatchedBackend(Backend real, Consumer<String> beforeStep) {
    this.real = real;
    this.beforeStep = beforeStep;
  }

  @Override
  public Target target() {
    return real.target();
  }

  @Override
  public String fingerprint() {
    return real.fingerprint();
  }

  @Override
  public String sourceExtension() {
    return real.sourceExtension();
  }

  @Override
  public String binaryExtension() {
    return real.binaryExtension();
  }

  @Override
  public String emit(Kernel kernel) {
    step("emit");
    return real.emit(kernel);
  }

  @Override
  public Binary compile(String source) {
    step("compile");
    return BINARIES.computeIfAbsent(source, real::compile);
  }

  @Override
  public List<String> describe(Kernel kernel, Binary binary, long[] parameters) {
    return real.describe(kernel, binary, parameters);
  }

  @Override
  public Device device() {
    return this;
  }

  @Override
  public byte[] descriptor(Kernel kernel) {
    return real.descriptor(kernel);
  }

  @Override
  public LoadedBinary load(byte[] descriptor, Binary binary) {
    step("load");
    LoadedBinary executable = new WatchedExecutable(real.device().load(descriptor, binary));
    loaded.incrementAndGet();
    return executable;
  }

  @Override
  public void close() {
    expect(loaded.get() == 0, "closed with kernels loaded");
    real.close();
    expect(closed.complete(null), "closed twice");
  }

  private void step(String name) {
    expect(!closed.isDone(), name + " after close");
    beforeStep.accept(name);
  }

  private boolean expect(boolean holds, String violation) {
    if (!holds) {
      violations.add(violation);
    }
    return holds;
  }

  private final class WatchedExecutable implements LoadedBinary {
    private final LoadedBinary code;
    private volatile boolean unloaded;

    WatchedExecutable(LoadedBinary code) {
      this.code = code;
    }

    @Override
    public Launch bind(long[] parameters) {
      step("bind");
      expect(!unloaded, "bound after unload");
      Launch launch = code.bind(parameters);
      return new Launch() {
        @Override
        public long scratchBytes() {
          return launch.scratchBytes();
        }

        @Override
        public void pack(long arguments, long scratch) {
          step("pack");
          watch(() -> launch.pack(arguments, scratch));
        }

        @Override
        public void run(long arguments, long scratch) {
          watch(() -> launch.run(arguments, scratch));
        }
      };
    }

    private void watch(Runnable launch) {
      long end = System.nanoTime() + lingerNanos;
      while (System.nanoTime() - end < 0) {
        Thread.yield();
      }
      if (expect(!unloaded, "launched after unload")) {
        launch.run();
        expect(!unloaded, "unloaded while running");
      }
    }

    @Override
    public void close() {
      expect(!unloaded, "unloaded twice");
      unloaded = true;
      code.close();
      loaded.decrementAndGet();
    }
  }
}
