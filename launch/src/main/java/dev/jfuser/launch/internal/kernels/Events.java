package dev.jfuser.launch.internal.kernels;

import jdk.jfr.Category;
import jdk.jfr.DataAmount;
import jdk.jfr.Event;
import jdk.jfr.FlightRecorder;
import jdk.jfr.Label;
import jdk.jfr.Name;
import jdk.jfr.StackTrace;
import org.jspecify.annotations.Nullable;

/** Events for the JDK Flight Recorder. A cached call emits none. */
public final class Events {
  private static final boolean PRESENT = ModuleLayer.boot().findModule("jdk.jfr").isPresent();

  private Events() {}

  /** Returns whether events may be made. Loading an event class costs start-up time otherwise. */
  public static boolean enabled() {
    return PRESENT && FlightRecorder.isInitialized();
  }

  @Name("dev.jfuser.Compile")
  @Label("Kernel Compile")
  @Category("jfuser")
  @StackTrace(false)
  static final class Compile extends Event {
    @Label("Kernel")
    @Nullable String kernel;

    @Label("Schedule")
    @Nullable String schedule;

    @Label("From Disk")
    boolean fromDisk;

    @Label("Size")
    @DataAmount
    long bytes;
  }

  @Name("dev.jfuser.Unload")
  @Label("Kernel Unload")
  @Category("jfuser")
  @StackTrace(false)
  static final class Unload extends Event {
    @Label("Kernel")
    @Nullable String kernel;
  }

  @Name("dev.jfuser.Plan")
  @Label("Plan")
  @Category("jfuser")
  public static final class Planning extends Event {
    @Label("Inputs")
    public @Nullable String inputs;

    @Label("Kernels")
    public int kernels;

    @Label("Workspace")
    @DataAmount
    public long workspaceBytes;
  }

  @Name("dev.jfuser.Batch")
  @Label("Batch")
  @Category("jfuser")
  @StackTrace(false)
  public static final class Batch extends Event {
    @Label("Requests")
    public int requests;

    @Label("Rows")
    public long rows;
  }
}
