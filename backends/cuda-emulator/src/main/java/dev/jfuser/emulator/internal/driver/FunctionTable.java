package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.Consumer;

/** The functions that the library exports, each with what it needs before it can run. */
final class FunctionTable {
  record Entry(String name, Consumer<DriverCall> body) {}

  final List<Entry> entries = new ArrayList<>();

  void anyTime(String name, Consumer<DriverCall> body) {
    entries.add(new Entry(name, body));
  }

  void afterInit(String name, Consumer<DriverCall> body) {
    anyTime(
        name,
        call -> {
          if (!call.host().initialized) {
            throw new Fault(CudaError.NOT_INITIALIZED, "cuInit has not succeeded");
          }
          body.accept(call);
        });
  }

  /**
   * A function that needs a current context, and fails for good once a kernel has faulted in it.
   */
  void inContext(String name, BiConsumer<DriverCall, Context> body) {
    afterInit(
        name,
        call -> {
          Context context = call.host().current(call.thread());
          context.checkHealthy();
          body.accept(call, context);
          context.checkHealthy();
        });
  }
}
