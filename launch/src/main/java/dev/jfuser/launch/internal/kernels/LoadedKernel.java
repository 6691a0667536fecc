package dev.jfuser.launch.internal.kernels;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cache.internal.disk.BinaryStore;
import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.cache.internal.memory.Lifecycle;
import dev.jfuser.compile.internal.backend.Device;
import dev.jfuser.compile.internal.backend.LoadedBinary;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.memory.internal.Reclaimable;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** A compiled kernel as the memory tier holds it. Its code is loaded when something first runs. */
// The cache retires it; the hazard slots say when the calls through plans have ended; the cache
// unloads it after that and after its last pin. Only a thread that holds a pin loads it.
public final class LoadedKernel extends Reclaimable {
  public static final Lifecycle<LoadedKernel> LIFECYCLE =
      new Lifecycle<>() {
        @Override
        public long bytes(LoadedKernel kernel) {
          return kernel.bytes;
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
  private final LaunchSpec.KernelCode code;
  private final long bytes;
  private final ReentrantLock loading = new ReentrantLock();

  /** Dropped on unloading, since stale plans may refer to this object for a long time. */
  private volatile BinaryStore.@Nullable Result compiled;

  private volatile @Nullable LoadedBinary executable;
  private Runnable quiescent = () -> {};

  LoadedKernel(String name, LaunchSpec.KernelCode code, BinaryStore.Result compiled) {
    this.name = name;
    this.code = code;
    this.compiled = compiled;
    this.bytes = compiled.binary().code().length;
  }

  /** Returns a name that is fit for a file. */
  public String name() {
    return name;
  }

  /** Returns what an executable keeps of the kernel. */
  public LaunchSpec.KernelCode code() {
    return code;
  }

  /** Returns the binary. The caller holds a pin. */
  public BinaryStore.Result compiled() {
    return requireNonNull(compiled);
  }

  /** Returns the code, which is loaded on first use. The caller holds a pin. */
  public LoadedBinary executable(Device device) {
    LoadedBinary loaded = executable;
    if (loaded != null) {
      return loaded;
    }
    loading.lock();
    try {
      loaded = executable;
      if (loaded == null) {
        loaded = device.load(code.descriptor(), compiled().binary());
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
    compiled = null;
    executable = null;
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
