package dev.jfuser.launch;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.DeviceMemory;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.launch.internal.runtime.DefaultFusionRuntime;
import dev.jfuser.launch.internal.runtime.Hooks;
import java.lang.ref.WeakReference;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;

/** The CPU back end, with hooks around compiling and launching, and a check on lifetimes. */
final class Probe implements Backend, Device {
  final AtomicInteger loaded = new AtomicInteger();
  final AtomicInteger emits = new AtomicInteger();
  final AtomicInteger packs = new AtomicInteger();

  /** Launches of unloaded code, and unloads of running code. */
  final AtomicInteger violations = new AtomicInteger();

  volatile Runnable beforeCompile = () -> {};
  volatile Runnable beforeRun = () -> {};
  volatile WeakReference<Binary> lastBinary;
  volatile DeviceMemory memory;
  volatile boolean driverMissing;
  volatile boolean closed;

  private Backend cpu;

  /** Holds up the threads that reach it until it is opened. */
  static final class Gate implements Runnable {
    private final Semaphore arrivals = new Semaphore(0);
    private final CountDownLatch opened = new CountDownLatch(1);

    @Override
    public void run() {
      arrivals.release();
      try {
        opened.await();
      } catch (InterruptedException e) {
        throw new IllegalStateException(e);
      }
    }

    void awaitArrivals(int threads) throws InterruptedException {
      Fixtures.eventually(() -> arrivals.tryAcquire(threads));
    }

    void open() {
      opened.countDown();
    }
  }

  DefaultFusionRuntime open(String spec) {
    return Fixtures.open(spec, hooks());
  }

  Hooks hooks() {
    return Hooks.NONE.withBackend(
        real -> {
          cpu = real;
          return this;
        });
  }

  Gate holdRuns() {
    Gate gate = new Gate();
    beforeRun = gate;
    return gate;
  }

  Gate holdCompiles() {
    Gate gate = new Gate();
    beforeCompile = gate;
    return gate;
  }

  @Override
  public Target target() {
    Target host = cpu.target();
    return memory == null
        ? host
        : new Target(
            host.rowClasses(),
            host.blockLength(),
            host.columnWidth(),
            host.localBytes(),
            host.parallelTasks(),
            host.tileSide(),
            ProductTiles.PROGRAMS,
            true,
            host.costs());
  }

  @Override
  public String fingerprint() {
    return cpu.fingerprint();
  }

  @Override
  public String arch() {
    return cpu.arch();
  }

  @Override
  public String sourceExtension() {
    return cpu.sourceExtension();
  }

  @Override
  public String binaryExtension() {
    return cpu.binaryExtension();
  }

  @Override
  public String emit(Kernel kernel) {
    emits.incrementAndGet();
    return cpu.emit(kernel);
  }

  @Override
  public byte[] descriptor(Kernel kernel) {
    return cpu.descriptor(kernel);
  }

  @Override
  public Binary compile(String source) {
    beforeCompile.run();
    Binary binary = cpu.compile(source);
    lastBinary = new WeakReference<>(binary);
    return binary;
  }

  @Override
  public List<String> describe(Kernel kernel, Binary binary, long[] parameters) {
    return cpu.describe(kernel, binary, parameters);
  }

  @Override
  public Device device() {
    if (driverMissing) {
      throw new dev.jfuser.compile.internal.backend.MissingPrerequisiteException("no driver", null);
    }
    return this;
  }

  @Override
  public DeviceMemory memory() {
    return memory;
  }

  @Override
  public LoadedBinary load(byte[] descriptor, Binary binary) {
    loaded.incrementAndGet();
    return new Watched(cpu.device().load(descriptor, binary));
  }

  @Override
  public void close() {
    violations.addAndGet(loaded.get());
    cpu.close();
    closed = true;
  }

  private final class Watched implements LoadedBinary {
    private final LoadedBinary code;

    /** How many launches run; negative once unloaded. */
    private final AtomicInteger running = new AtomicInteger();

    Watched(LoadedBinary code) {
      this.code = code;
    }

    @Override
    public Launch bind(long[] parameters) {
      Launch launch = code.bind(parameters);
      return new Launch() {
        @Override
        public long scratchBytes() {
          return launch.scratchBytes();
        }

        @Override
        public double hostNanos() {
          return launch.hostNanos();
        }

        @Override
        public void pack(long arguments, long scratch) {
          packs.incrementAndGet();
          launch.pack(arguments, scratch);
        }

        @Override
        public void run(long arguments, long scratch) {
          if (running.getAndIncrement() < 0) {
            violations.incrementAndGet();
            return;
          }
          try {
            beforeRun.run();
            launch.run(arguments, scratch);
          } finally {
            running.decrementAndGet();
          }
        }
      };
    }

    @Override
    public void close() {
      if (running.getAndAdd(Integer.MIN_VALUE) != 0) {
        violations.incrementAndGet();
      } else {
        code.close();
      }
      loaded.decrementAndGet();
    }
  }
}
