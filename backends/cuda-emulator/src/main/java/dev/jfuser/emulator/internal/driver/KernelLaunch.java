package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.Counters;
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
import java.util.function.IntUnaryOperator;

/** A checked launch of a kernel, with its own copy of the arguments. Immutable. */
final class KernelLaunch {
  private static final Dim3 MAX_BLOCK = new Dim3(1024, 1024, 64);

  private final KernelFunction function;
  private final Grid grid;
  private final byte[] arguments;

  private KernelLaunch(KernelFunction function, Grid grid, byte[] arguments) {
    this.function = function;
    this.grid = grid;
    this.arguments = arguments;
  }

  static void define(FunctionTable table) {
    table.inContext(
        "cuLaunchKernel",
        (call, context) ->
            of(context, call.int64(0), i -> call.int32(1 + i), call.int64(9), call.int64(10))
                .submit(call.host(), context, context.stream(call.int64(8))));
  }

  /**
   * Checks a launch as the driver's functions describe one.
   *
   * @param sizes three of the grid, three of the block, and the bytes of dynamic shared memory
   */
  static KernelLaunch of(
      Context context, long handle, IntUnaryOperator sizes, long pointers, long extra) {
    KernelFunction function = ModuleCalls.function(context, handle);
    Grid grid =
        new Grid(
            shape(sizes, 0, new Dim3(context.gpu.properties.maximumGrid(), 65_535, 65_535), "grid"),
            shape(sizes, 3, MAX_BLOCK, "block"),
            sizes.applyAsInt(6));
    checkFits(function, grid);
    DriverCall.require(
        extra == 0, "extra must be null: the emulator takes arguments in kernelParams only");
    return new KernelLaunch(function, grid, arguments(function.program, pointers));
  }

  KernelFunction function() {
    return function;
  }

  void submit(EmulatedHost host, Context context, WorkQueue stream) {
    DecodedKernel program = function.program;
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

  private static Dim3 shape(IntUnaryOperator sizes, int first, Dim3 limit, String what) {
    Dim3 shape =
        new Dim3(
            Integer.toUnsignedLong(sizes.applyAsInt(first)),
            Integer.toUnsignedLong(sizes.applyAsInt(first + 1)),
            Integer.toUnsignedLong(sizes.applyAsInt(first + 2)));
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
