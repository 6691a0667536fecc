package dev.jfuser.compile.internal.kernel;

import dev.jfuser.ir.DataType;

/**
 * Memory that a kernel gets by address. Offsets count elements from that address, and may be
 * negative. Only inputs and outputs may be less than 64-byte aligned, down to their element size,
 * and only they may overlap: inputs with each other, and as {@link Kernel#inPlace} says.
 *
 * @param slot the position in {@link Kernel#buffers}
 * @param elements how many it has, whatever its strides
 */
public record Buffer(int slot, Role role, DataType type, Quantity elements) {
  /** Who provides a buffer, and for how long. */
  public enum Role {
    INPUT,
    OUTPUT,
    /** Passes values between the stages of one launch. Its first contents are undefined. */
    WORKSPACE,
    /** Filled from constant inputs by the {@link Stage#once() once} stages, then kept. */
    PACKED,
    /** The report of the first {@link Stmt.Check} that fails. The caller zeroes it. */
    STATUS
  }
}
