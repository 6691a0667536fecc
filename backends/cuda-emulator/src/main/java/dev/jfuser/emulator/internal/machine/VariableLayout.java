package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.ptx.PtxStatement.Variable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Where the variables of one state space lie. */
public final class VariableLayout {
  /** The bytes of one variable. */
  public record Extent(String name, int offset, int bytes) {}

  private static final int MAX_BYTES = 1 << 24;

  private final int gap;
  private final List<Extent> extents = new ArrayList<>();
  private int end;
  private int packedBytes;

  /** A layout with at least that many unused bytes before each variable, to catch overruns. */
  VariableLayout(int gap) {
    this.gap = gap;
  }

  /** The variables, in order. */
  public List<Extent> extents() {
    return extents;
  }

  /** The offset just past the last variable. */
  public int end() {
    return end;
  }

  /** The bytes that the variables would take with no gaps but those that align them. */
  public int packedBytes() {
    return packedBytes;
  }

  int add(Variable variable) {
    if ((long) variable.length() * variable.type().bytes() > MAX_BYTES - end) {
      throw new Fault(CudaError.INVALID_PTX, "'%s' is too large", variable.name());
    }
    int offset = next(variable.alignment());
    extents.add(new Extent(variable.name(), offset, variable.bytes()));
    end = offset + variable.bytes();
    packedBytes =
        Math.ceilDiv(packedBytes, variable.alignment()) * variable.alignment() + variable.bytes();
    return offset;
  }

  /** Where the next variable would go: after a gap, no better aligned than it asks to be. */
  int next(int alignment) {
    int units = Math.ceilDiv(end + gap, Math.max(alignment, 1));
    return (gap == 0 ? units : units | 1) * alignment;
  }

  /** The offset of an access, after a check that it begins and ends inside variables. */
  static int inBounds(boolean[] occupied, long address, int bytes, String space) {
    if (address < 0
        || address > occupied.length - bytes
        || !occupied[(int) address]
        || !occupied[(int) address + bytes - 1]) {
      throw new Fault(
          CudaError.ILLEGAL_ADDRESS,
          "out-of-bounds %s access of %d bytes at 0x%x",
          space,
          bytes,
          address);
    }
    return (int) address;
  }

  /** For each byte, whether a variable holds it. */
  boolean[] occupancy(int size) {
    boolean[] occupied = new boolean[size];
    for (Extent extent : extents) {
      Arrays.fill(occupied, extent.offset(), extent.offset() + extent.bytes(), true);
    }
    return occupied;
  }
}
