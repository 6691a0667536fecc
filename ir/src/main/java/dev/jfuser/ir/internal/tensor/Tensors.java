package dev.jfuser.ir.internal.tensor;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.access.PublicPackage;
import java.lang.foreign.MemorySegment;
import java.util.function.Consumer;

/** The inside of a {@link Tensor}, for the other modules. */
public final class Tensors {
  /** What the public package supplies. */
  public interface Access {
    View view(Tensor tensor);

    Tensor tensor(View view);
  }

  private static final Access ACCESS = PublicPackage.unwrapper(Access.class);

  private Tensors() {}

  /** Returns what a tensor is inside. */
  public static View view(Tensor tensor) {
    return ACCESS.view(tensor);
  }

  /** Returns the tensor of a view. */
  public static Tensor of(View view) {
    return ACCESS.tensor(view);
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
