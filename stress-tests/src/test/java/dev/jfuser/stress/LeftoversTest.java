package dev.jfuser.stress;

import static dev.jfuser.ir.DataType.F32;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.FusionStream;
import dev.jfuser.memory.internal.MemoryPool;
import java.io.File;
import java.lang.ref.WeakReference;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What stays behind in a process, each shown in a JVM of its own. */
class LeftoversTest {
  private static final long MIB = 1 << 20;

  @TempDir Path folder;

  /** Uses every kind of thread that jfuser has, and closes all that it opens. */
  public static final class Deployment implements Runnable {
    @Override
    public void run() {
      try (Tensor weight = Tensor.zeros(F32, 256, 256);
          Fusion fusion =
              Fusion.define(
                  f -> f.output("y", f.input("x", F32, "n", 256).matmul(f.constant(weight))));
          FusionRuntime runtime = FusionRuntime.from("cacheDir=kernels,threads=2");
          CompiledFusion compiled = runtime.compile(fusion);
          FusionStream stream = compiled.stream();
          Tensor large = Tensor.zeros(F32, 2048, 256);
          Tensor tiny = Tensor.zeros(F32, 1)) {
        stream.submit(large).join().forEach(Tensor::close);
        Thread.startVirtualThread(() -> compiled.call(large).forEach(Tensor::close)).join();
        tiny.fill(1);
      } catch (InterruptedException e) {
        throw new IllegalStateException(e);
      }
    }
  }

  /** Deploys in new class loaders, and prints how many of them and of our threads stay. */
  public static final class Redeploying {
    public static void main(String[] arguments) throws Exception {
      List<WeakReference<ClassLoader>> loaders = new ArrayList<>();
      for (int i = 0; i < 3; i++) {
        loaders.add(deploy());
      }
      long end = System.nanoTime() + TimeUnit.SECONDS.toNanos(60);
      while (!loaders.isEmpty() && System.nanoTime() - end < 0) {
        System.gc();
        Thread.sleep(100);
        loaders.removeIf(loader -> loader.refersTo(null));
      }
      System.out.print(loaders.size() + " loaders");
      Thread.getAllStackTraces().keySet().stream()
          .filter(thread -> thread.getName().startsWith("jfuser"))
          .forEach(thread -> System.out.print(", " + thread.getName()));
    }

    private static WeakReference<ClassLoader> deploy() throws Exception {
      List<URL> path = new ArrayList<>();
      for (String entry : System.getProperty("java.class.path").split(File.pathSeparator, -1)) {
        path.add(Path.of(entry).toUri().toURL());
      }
      ClassLoader own = Thread.currentThread().getContextClassLoader();
      try (URLClassLoader loader =
          new URLClassLoader(path.toArray(URL[]::new), ClassLoader.getPlatformClassLoader())) {
        Thread.currentThread().setContextClassLoader(loader);
        ((Runnable) loader.loadClass(Deployment.class.getName()).getConstructor().newInstance())
            .run();
        return new WeakReference<>(loader);
      } finally {
        Thread.currentThread().setContextClassLoader(own);
      }
    }
  }

  /** Forgets 3 GiB of tensors, and prints the most that was ever held. */
  public static final class Forgetting {
    public static void main(String[] arguments) {
      long most = 0;
      for (int i = 0; i < 750; i++) {
        var _ = Tensor.empty(F32, MIB);
        most = Math.max(most, MemoryPool.reservedBytes());
      }
      System.out.print(most);
    }
  }

  @Test
  void noLoaderOrThreadOutlivesItsDeployment() throws Exception {
    assertThat(Jvm.run(folder, 5, List.of("-XX:TieredStopAtLevel=1", Redeploying.class.getName())))
        .isEqualTo(new Jvm(0, "0 loaders"));
  }

  @Test
  void forgottenTensorsAreBoundedWithoutExplicitCollections() throws Exception {
    Jvm run = Jvm.run(folder, 5, List.of("-XX:+DisableExplicitGC", Forgetting.class.getName()));
    assertThat(Long.parseLong(run.output())).isBetween(4 * MIB, 600 * MIB);
  }
}
