package dev.jfuser.cuda.internal.driver;

import java.lang.foreign.MemorySegment;
import org.bytedeco.javacpp.Pointer;

/**
 * An address of memory that something else owns, in the form that JavaCPP's bindings take.
 *
 * <p>No memory is allocated through JavaCPP itself. That would take a lock, fail once the process
 * is a few times larger than its heap, and be freed by a {@code PointerScope} of the caller's.
 */
final class BorrowedPointer extends Pointer {

  /** All of the host's memory, in which an address is an offset. */
  @SuppressWarnings("restricted")
  static final MemorySegment HOST = MemorySegment.NULL.reinterpret(Long.MAX_VALUE);

  BorrowedPointer(long value) {
    address = value;
  }
}
