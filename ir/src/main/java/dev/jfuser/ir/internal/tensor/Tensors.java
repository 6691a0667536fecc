package dev.jfuser.ir.internal.tensor;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.memory.internal.Handles;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.invoke.VarHandle;
import java.util.function.Consumer;

/** The inside of a {@link Tensor}, for the other modules. */
public final class Tensors {
  private static final VarHandle VIEW =
      Handles.field(MethodHandles.lookup(), Tensor.class, "view", View.class);
  private static final MethodHandle CREATE = constructor();

  private Tensors() {}

  private static MethodHandle constructor() {
    try {
      return MethodHandles.privateLookupIn(Tensor.class, MethodHandles.lookup())
          .findConstructor(Tensor.class, MethodType.methodType(void.class, View.class));
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("Tensor has no constructor from a view", e);
    }
  }

  /** Returns what a tensor is inside. */
  public static View view(Tensor tensor) {
    return (View) VIEW.get(tensor);
  }

  /** Returns the tensor of a view. */
  public static Tensor of(View view) {
    try {
      return (Tensor) CREATE.invokeExact(view);
    } catch (Throwable e) {
      throw Handles.rethrow(e);
    }
  }

  /** Opens a host tensor's memory; throws if the tensor is closed or on a device. */
  public static HostAccess open(Tensor tensor) {
    return new HostAccess(view(tensor));
  }

  /** Returns a new dense tensor whose bytes the action fills. */
  public static Tensor create(DataType type, long[] shape, Consumer<MemorySegment> filler) {
    Tensor tensor = Tensor.empty(type, shape);
    try (HostAccess access = open(tensor)) {
      filler.accept(access.dense());
      return tensor;
    } catch (RuntimeException | Error e) {
      tensor.close();
      throw e;
    }
  }
}
