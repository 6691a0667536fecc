package dev.jfuser.emulator.internal.driver;

import java.util.List;
import java.util.Optional;

/** Streams and events. */
final class StreamCalls {
  private static final int NON_BLOCKING = 1;
  private static final int EVENT_FLAGS = 0x7;

  private StreamCalls() {}

  static void define(FunctionTable table) {
    table.inContext(
        "cuStreamCreate",
        (call, context) -> {
          DriverCall.require((call.int32(1) & ~NON_BLOCKING) == 0, "unknown flags");
          context.publish(
              call, EmulatedHost.newHandle(), new WorkQueue(call.int32(1) != NON_BLOCKING));
        });
    table.inContext(
        "cuStreamDestroy_v2",
        (call, context) -> context.remove(call.int64(0), Resource.Kind.STREAM, WorkQueue.class));
    table.inContext(
        "cuStreamSynchronize",
        (call, context) -> context.synchronize(context.stream(call.int64(0))));

    table.inContext(
        "cuStreamWaitEvent",
        (call, context) -> {
          WorkQueue stream = context.stream(call.int64(0));
          recorded(context, call.int64(1)).ifPresent(stream::waitFor);
        });
    table.inContext(
        "cuEventCreate",
        (call, context) -> {
          DriverCall.require((call.int32(1) & ~EVENT_FLAGS) == 0, "unknown flags");
          context.publish(call, EmulatedHost.newHandle(), new Event());
        });
    table.inContext(
        "cuEventDestroy_v2",
        (call, context) -> context.remove(call.int64(0), Resource.Kind.EVENT, Event.class));
    table.inContext("cuEventRecord", StreamCalls::recordEvent);
    table.inContext(
        "cuEventQuery",
        (call, context) -> recorded(context, call.int64(0)).ifPresent(WorkQueue.Position::poll));
    table.inContext(
        "cuEventSynchronize",
        (call, context) -> recorded(context, call.int64(0)).ifPresent(WorkQueue.Position::reach));
  }

  private static void recordEvent(DriverCall call, Context context) {
    Event event = context.find(call.int64(0), Resource.Kind.EVENT, Event.class);
    WorkQueue stream = context.stream(call.int64(1));
    context.submit(stream, List.of(), () -> {});
    event.recorded = stream.end();
  }

  /** Where an event was recorded. One that never was counts as complete. */
  private static Optional<WorkQueue.Position> recorded(Context context, long event) {
    return Optional.ofNullable(context.find(event, Resource.Kind.EVENT, Event.class).recorded);
  }
}
