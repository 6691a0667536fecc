package dev.jfuser.launch.internal;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.cache.internal.memory.Lifecycle;
import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** A compiled kernel as the memory tier holds it. Its code is loaded when something first runs. */
// The cache retires it; the hazard slots say when the calls through plans have ended; the cache
// unloads it after that and after its last pin. Only a thread that holds a pin loads it.
final class LoadedKernel extends Reclaimable {
  static final Lifecycle<LoadedKernel> LIFECYCLE =
      new Lifecycle<>() {
        @Override
        public long bytes(LoadedKernel kernel) {
          return kernel.compiled.binary().code().length;
        }

        @Override
        public void retired(CachedKernel<LoadedKernel> cached, Runnable quiescent) {
          cached.value().quiescent = quiescent; // Published by the retiring write.
          cached.value().retire();
        }

        @Override
        public void unload(LoadedKernel kernel) {
          kernel.unload();
        }
      };

  private final String name;
  private final Kernel kernel;
  private final BinaryStore.Result compiled;
  private final ReentrantLock loading = new ReentrantLock();
  private volatile @Nullable LoadedBinary executable;
  private Runnable quiescent = () -> {};

  private LoadedKernel(String name, Kernel kernel, BinaryStore.Result compiled) {
    this.name = name;
    this.kernel = kernel;
    this.compiled = compiled;
  }

  /** Compiles or reads a kernel on this thread, and loads it if a device is given. */
  static LoadedKernel compile(
      String key, Kernel kernel, Backend backend, BinaryStore store, @Nullable Device device) {
    Events.Compile event = Events.enabled() ? new Events.Compile() : null;
    if (event != null) {
      event.begin();
    }
    String name = "%s_%08x".formatted(kernel.schedule().replaceAll("\\W+", "_"), key.hashCode());
    LoadedKernel loaded = new LoadedKernel(name, kernel, store.get(backend, backend.emit(kernel)));
    if (device != null) {
      loaded.executable(device);
    }
    if (event != null) {
      event.kernel = name;
      event.schedule = kernel.schedule();
      event.fromDisk = loaded.compiled.fromDisk();
      event.bytes = LIFECYCLE.bytes(loaded);
      event.commit();
    }
    return loaded;
  }

  String name() {
    return name;
  }

  Kernel kernel() {
    return kernel;
  }

  BinaryStore.Result compiled() {
    return compiled;
  }

  LoadedBinary executable(Device device) {
    LoadedBinary loaded = executable;
    if (loaded != null) {
      return loaded;
    }
    loading.lock();
    try {
      loaded = executable;
      if (loaded == null) {
        loaded = device.load(kernel, compiled.binary());
        executable = loaded;
      }
      return loaded;
    } finally {
      loading.unlock();
    }
  }

  @Override
  protected void reclaim() {
    quiescent.run();
  }

  private void unload() {
    LoadedBinary loaded = executable;
    if (loaded != null) {
      loaded.close();
    }
    if (Events.enabled()) {
      Events.Unload event = new Events.Unload();
      event.kernel = name;
      event.commit();
    }
  }
}
