package dev.jfuser.testkit;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;

/**
 * Tensors that lie against a page with no access, so that a kernel which strays past one end kills
 * the process. They touch the page above and the page below by turns. Needs a POSIX system. For one
 * thread; closing it unmaps them all.
 */
@SuppressWarnings("restricted")
public final class GuardedMemory implements AutoCloseable {
  private static final int NO_ACCESS = 0;
  private static final int READ_WRITE = 3;
  private static final int PRIVATE_ANONYMOUS =
      2 | (System.getProperty("os.name").startsWith("Mac") ? 0x1000 : 0x20);

  /** A multiple of every system's page size. */
  private static final long PAGE = 1 << 16;

  private static final MethodHandle MMAP =
      function(
          "mmap",
          FunctionDescriptor.of(
              ADDRESS, ADDRESS, JAVA_LONG, JAVA_INT, JAVA_INT, JAVA_INT, JAVA_LONG));
  private static final MethodHandle MPROTECT =
      function("mprotect", FunctionDescriptor.of(JAVA_INT, ADDRESS, JAVA_LONG, JAVA_INT));
  private static final MethodHandle MUNMAP =
      function("munmap", FunctionDescriptor.of(JAVA_INT, ADDRESS, JAVA_LONG));

  private final Arena arena = Arena.ofShared();
  private boolean atTop;

  /** Starts with the page above for an even seed, and with the page below for an odd one. */
  public GuardedMemory(long seed) {
    atTop = seed % 2 != 0;
  }

  /** Returns a dense tensor whose bytes are all 0xA5, for a bound output. */
  public Tensor empty(DataType type, long... shape) {
    MemorySegment memory = allocate(Layout.dense(type, shape).endByte());
    return Tensor.wrap(memory.fill((byte) 0xA5), type, shape);
  }

  /** Returns a copy of a host tensor, with the same strides. */
  public Tensor copyOf(Tensor tensor) {
    if (tensor.elementCount() == 0) {
      return empty(tensor.type(), tensor.shape());
    }
    Layout layout = Tensors.view(tensor).layout();
    long bytes = layout.endByte() - layout.firstByte();
    MemorySegment memory = allocate(bytes);
    try (HostAccess source = Tensors.open(tensor)) {
      memory.copyFrom(source.segment().asSlice(source.byteOffset() + layout.firstByte(), bytes));
    }
    int width = tensor.type().bytes();
    return Tensor.wrap(memory, tensor.type(), bytes / width)
        .asStrided(tensor.shape(), tensor.strides(), -layout.firstByte() / width);
  }

  @Override
  public void close() {
    arena.close();
  }

  private MemorySegment allocate(long bytes) {
    long usable = Math.ceilDiv(bytes, PAGE) * PAGE;
    long total = usable + 2 * PAGE;
    MemorySegment start =
        (MemorySegment) call(MMAP, MemorySegment.NULL, total, NO_ACCESS, PRIVATE_ANONYMOUS, -1, 0L);
    if (start.address() == -1) {
      throw new IllegalStateException("mmap of " + total + " bytes failed");
    }
    MemorySegment pages =
        start
            .reinterpret(total, arena, mapping -> call(MUNMAP, mapping, total))
            .asSlice(PAGE, usable);
    if (usable > 0 && (int) call(MPROTECT, pages, usable, READ_WRITE) != 0) {
      throw new IllegalStateException("mprotect of " + usable + " bytes failed");
    }
    atTop = !atTop;
    return pages.asSlice(atTop ? usable - bytes : 0, bytes);
  }

  private static MethodHandle function(String name, FunctionDescriptor descriptor) {
    Linker linker = Linker.nativeLinker();
    return linker.downcallHandle(linker.defaultLookup().findOrThrow(name), descriptor);
  }

  private static Object call(MethodHandle function, Object... arguments) {
    try {
      return function.invokeWithArguments(arguments);
    } catch (Throwable e) {
      throw new IllegalStateException(e);
    }
  }
}
