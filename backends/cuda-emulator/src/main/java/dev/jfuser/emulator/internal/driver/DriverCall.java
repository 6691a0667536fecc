package dev.jfuser.emulator.internal.driver;

import com.google.errorprone.annotations.FormatMethod;
import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.GlobalMemory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;

/**
 * The arguments of one driver call.
 *
 * @param arguments the address of an array of 64-bit slots
 * @param thread a number that stands for the calling OS thread
 */
record DriverCall(String function, EmulatedHost host, long arguments, long thread) {
  private static final MemorySegment ALL_MEMORY = MemorySegment.NULL.reinterpret(Long.MAX_VALUE);

  /** Host memory, after the checks that can be made on a raw pointer. */
  static MemorySegment memory(long address, long bytes) {
    require(address != 0, "a pointer is null");
    require(
        address > 0 && address < GlobalMemory.FIRST_ADDRESS, "0x%x is not a host pointer", address);
    return ALL_MEMORY.asSlice(address, bytes);
  }

  static long longAt(long address, int index) {
    return memory(address, 8L * index + 8).getAtIndex(ValueLayout.JAVA_LONG_UNALIGNED, index);
  }

  static int intAt(long address, int index) {
    return memory(address, 4L * index + 4).getAtIndex(ValueLayout.JAVA_INT_UNALIGNED, index);
  }

  @FormatMethod
  static void require(boolean condition, String format, Object... arguments) {
    if (!condition) {
      throw new Fault(CudaError.INVALID_VALUE, format, arguments);
    }
  }

  long int64(int index) {
    return longAt(arguments, index);
  }

  int int32(int index) {
    return (int) int64(index);
  }

  long unsigned32(int index) {
    return Integer.toUnsignedLong(int32(index));
  }

  String string(int index) {
    return ALL_MEMORY.getString(memory(int64(index), 1).address());
  }

  /** Stores a result through a pointer argument. */
  void putInt(int index, int value) {
    memory(int64(index), 4).set(ValueLayout.JAVA_INT_UNALIGNED, 0, value);
  }

  void putLong(int index, long value) {
    memory(int64(index), 8).set(ValueLayout.JAVA_LONG_UNALIGNED, 0, value);
  }

  /** Records a broken rule that the real driver would not answer with an error. */
  void broke(String rule) {
    host.journal.broke(function + ": " + rule);
  }
}
