package dev.jfuser.cpu.internal.link;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Platform;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;

/** An object file in executable pages of its own, which are never writable at the same time. */
public final class LoadedCode implements AutoCloseable {
  private static final int READ_WRITE = 3;
  private static final int READ_EXECUTE = 5;
  private static final int PRIVATE_ANONYMOUS =
      Platform.current() == Platform.MACOS_ARM64 ? 0x1002 : 0x22;
  private static final MemorySegment MMAP = Downcall.libc("mmap");
  private static final MemorySegment MPROTECT = Downcall.libc("mprotect");
  private static final MemorySegment MUNMAP = Downcall.libc("munmap");

  private final long address;
  private final int size;
  private final List<MemorySegment> functions = new ArrayList<>();
  private final AtomicBoolean closed = new AtomicBoolean();

  /**
   * Loads an object, and finds functions in it.
   *
   * @throws IllegalArgumentException if it is not a whole object for this machine with those names
   */
  public LoadedCode(byte[] object, List<String> names) {
    Image image;
    int[] offsets = new int[names.size()];
    try {
      image = link(new ElfObject(object));
      for (int i = 0; i < offsets.length; i++) {
        offsets[i] = image.find(names.get(i));
      }
    } catch (IllegalArgumentException | IndexOutOfBoundsException | ArithmeticException e) {
      throw new IllegalArgumentException("a kernel's object file is damaged: " + e.getMessage(), e);
    }
    size = Math.max(1, image.bytes().length);
    address = map(image.bytes());
    for (int offset : offsets) {
      functions.add(MemorySegment.ofAddress(address + offset));
    }
  }

  private static Image link(ElfObject object) {
    if (object.machine() != (HostProcessor.isa().isX86() ? ElfObject.X86_64 : ElfObject.AARCH64)) {
      throw new IllegalArgumentException("it is for another kind of processor");
    }
    return new Image(object, name -> Downcall.libc(name).address());
  }

  private long map(byte[] bytes) {
    long pages = Downcall.call(MMAP, 0, size, READ_WRITE, PRIVATE_ANONYMOUS, -1, 0);
    if (pages == -1) {
      throw new OutOfMemoryError("cannot map " + size + " bytes for a kernel's code");
    }
    MemorySegment.ofAddress(pages).reinterpret(size).copyFrom(MemorySegment.ofArray(bytes));
    if ((int) Downcall.call(MPROTECT, pages, size, READ_EXECUTE) != 0) {
      Downcall.call(MUNMAP, pages, size);
      throw new MissingPrerequisiteException(
          "the system does not let this process execute generated code", null);
    }
    switch (Platform.current()) {
      case LINUX_X86_64 -> {}
      case LINUX_ARM64 -> {
        SymbolLookup gcc = SymbolLookup.libraryLookup("libgcc_s.so.1", Arena.global());
        Downcall.call(gcc.findOrThrow("__clear_cache"), pages, pages + size);
      }
      case MACOS_ARM64 -> Downcall.call(Downcall.libc("sys_icache_invalidate"), pages, size);
    }
    return pages;
  }

  /** Returns the address of the function that was named at this position. */
  public MemorySegment function(int index) {
    return functions.get(index);
  }

  /** Unmaps the code, which no thread may be running. Closing twice does nothing. */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      Downcall.call(MUNMAP, address, size);
    }
  }
}
