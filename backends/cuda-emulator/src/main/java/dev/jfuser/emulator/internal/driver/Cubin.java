package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;

/** The little that the emulator reads of a cubin: its length, and which GPUs can run it. */
record Cubin(byte[] bytes, int architecture) {
  private static final int ELF_MAGIC = 0x464c457f;
  private static final int HEADER_BYTES = 64;
  private static final int MACHINE_CUDA = 190;

  static boolean startsAt(long address) {
    return DriverCall.memory(address, 1).get(ValueLayout.JAVA_BYTE, 0) == (byte) ELF_MAGIC
        && DriverCall.intAt(address, 0) == ELF_MAGIC;
  }

  static Cubin read(long address) {
    MemorySegment header = DriverCall.memory(address, HEADER_BYTES);
    if (field(header, 18) != MACHINE_CUDA) {
      throw new Fault(CudaError.INVALID_IMAGE, "the ELF file is not a cubin");
    }
    // The driver is given no length. The file ends with the later of its two tables of headers.
    long programs =
        header.get(ValueLayout.JAVA_LONG_UNALIGNED, 32) + field(header, 54) * field(header, 56);
    long sections =
        header.get(ValueLayout.JAVA_LONG_UNALIGNED, 40) + field(header, 58) * field(header, 60);
    // The architecture moved to the second byte of the flags in version 8 of the ABI.
    int architecture =
        header.get(ValueLayout.JAVA_BYTE, header.get(ValueLayout.JAVA_BYTE, 8) >= 8 ? 49 : 48)
            & 0xff;
    return new Cubin(
        DriverCall.memory(address, Math.max(programs, sections)).toArray(ValueLayout.JAVA_BYTE),
        architecture);
  }

  /** Machine code runs within its major version, on the same or a later minor one. */
  boolean runsOn(int device) {
    return device / 10 == architecture / 10 && device >= architecture;
  }

  private static long field(MemorySegment header, int offset) {
    return header.get(ValueLayout.JAVA_CHAR_UNALIGNED, offset);
  }
}
