package dev.jfuser.memory.internal;

import java.lang.management.ManagementFactory;
import java.lang.ref.WeakReference;
import javax.management.JMException;
import javax.management.ObjectName;

/** Has the JVM find its unreachable objects, even under {@code -XX:+DisableExplicitGC}. */
final class HeapCollection {
  private HeapCollection() {}

  static void run() {
    WeakReference<Object> canary = new WeakReference<>(new Object());
    System.gc();
    if (!canary.refersTo(null)) {
      try {
        Diagnostic.collect();
      } catch (LinkageError _) {
        // The runtime image lacks the management modules, so only the limit bounds the memory.
      }
    }
  }

  /** What {@code jcmd GC.run} does, which that flag does not turn off. */
  private static final class Diagnostic {
    static void collect() {
      try {
        ManagementFactory.getPlatformMBeanServer()
            .invoke(
                new ObjectName("com.sun.management:type=DiagnosticCommand"), "gcRun", null, null);
      } catch (JMException _) {
        // This JVM has no such command, and again only the limit is left.
      }
    }
  }
}
