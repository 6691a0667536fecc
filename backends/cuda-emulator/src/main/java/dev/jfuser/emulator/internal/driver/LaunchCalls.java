package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.Counters;
import dev.jfuser.emulator.DeviceProperties;
import dev.jfuser.emulator.Dim3;
import dev.jfuser.emulator.KernelRun;
import dev.jfuser.emulator.internal.machine.DecodedKernel;
import dev.jfuser.emulator.internal.machine.Grid;
import dev.jfuser.emulator.internal.machine.VariableLayout;
import dev.jfuser.emulator.internal.memory.Region;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.List;

/** Kernel launches. */
final class LaunchCalls {

  static final Dim3 MAX_BLOCK = new Dim3(1024, 1024, 64);

  private LaunchCalls() {}

  static void define(FunctionTable table) {
    table.inContext("cuLaunchKernel", LaunchCalls::launch);
  }

  static Dim3 maxGrid(DeviceProperties device) {
    return new Dim3(device.maximumGrid(), 65_535, 65_535);
  }

  private static void launch(DriverCall call, Context context) {
    KernelFunction function = ModuleCalls.function(context, call.int64(0));
    DecodedKernel program = function.program;
    Grid grid =
        new Grid(
            shape(call, 1, maxGrid(context.gpu.properties), "grid"),
            shape(call, 4, MAX_BLOCK, "block"),
            call.int32(7));
    checkFits(function, grid);
    WorkQueue stream = context.stream(call.int64(8));
    DriverCall.require(
        call.int64(10) == 0,
        "extra must be null: the emulator takes arguments in kernelParams only");
    byte[] arguments = arguments(program, call.int64(9));
    Host host = call.host();
    context.submit(
        stream,
        uses(function, arguments, context),
        () -> {
          Counters counters =
              host.machine.run(
                  program,
                  grid,
                  arguments,
                  context.memory,
                  context.gpu.properties.instructionLimit());
          host.journal
              .launches()
              .add(
                  new KernelRun(
                      program.name(),
                      grid.blocks(),
                      grid.threads(),
                      grid.dynamicSharedBytes(),
                      counters));
        });
  }

  private static Dim3 shape(DriverCall call, int first, Dim3 limit, String what) {
    Dim3 shape =
        new Dim3(call.unsigned32(first), call.unsigned32(first + 1), call.unsigned32(first + 2));
    for (int axis = 0; axis < 3; axis++) {
      DriverCall.require(
          shape.along(axis) >= 1 && shape.along(axis) <= limit.along(axis),
          "the %s %s is not between 1x1x1 and %s",
          what,
          shape,
          limit);
    }
    return shape;
  }

  private static void checkFits(KernelFunction function, Grid grid) {
    String name = function.program.name();
    DriverCall.require(
        grid.threads().count() <= function.maxThreads(),
        "%d threads in a block; %s allows %d",
        grid.threads().count(),
        name,
        function.maxThreads());
    Dim3 required = function.program.blockDirective(".reqntid").orElse(grid.threads());
    DriverCall.require(required.equals(grid.threads()), "%s needs a block of %s", name, required);
    DriverCall.require(
        grid.dynamicSharedBytes() >= 0
            && grid.dynamicSharedBytes() <= function.maxDynamicSharedBytes,
        "%d bytes of dynamic shared memory; %s has opted in to %d",
        grid.dynamicSharedBytes(),
        name,
        function.maxDynamicSharedBytes);
  }

  /** Copies the arguments now: the caller may change them as soon as the call returns. */
  private static byte[] arguments(DecodedKernel program, long pointers) {
    byte[] arguments = new byte[program.parameters().end()];
    List<VariableLayout.Extent> parameters = program.parameters().extents();
    for (int i = 0; i < parameters.size(); i++) {
      VariableLayout.Extent parameter = parameters.get(i);
      MemorySegment.ofArray(arguments)
          .asSlice(parameter.offset())
          .copyFrom(DriverCall.memory(DriverCall.longAt(pointers, i), parameter.bytes()));
    }
    return arguments;
  }

  /**
   * A kernel is taken to use its module, and every region that a word of its arguments points into.
   */
  private static List<Object> uses(KernelFunction function, byte[] arguments, Context context) {
    List<Object> uses = new ArrayList<>(List.of(function.module.code()));
    MemorySegment words = MemorySegment.ofArray(arguments);
    for (int i = 0; i < arguments.length / 8; i++) {
      Region region = context.memory.at(words.getAtIndex(ValueLayout.JAVA_LONG_UNALIGNED, i));
      if (region != null) {
        uses.add(region);
      }
    }
    return uses;
  }
}
