package dev.jfuser.compile.internal.executable;

import dev.jfuser.ir.internal.size.Poly;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What the host needs in order to launch one variant of a segment at any shape. Immutable, but for
 * the code of each index width, which is set once that has been compiled.
 */
public final class LaunchSpec {
  /** A buffer of the kernel's own, after the segment's inputs and outputs. */
  public record OwnBuffer(Kind kind, Poly bytes) {
    /** Who provides it. */
    public enum Kind {
      /** The call, for the time of the launch. */
      WORKSPACE,
      /** The fusion, which has the kernel fill it once from its constants. */
      PACKED,
      /** The call, for all its launches. */
      STATUS
    }
  }

  /**
   * A compiled kernel.
   *
   * @param descriptor what the back end needs beside the binary
   * @param binary the name under which the disk cache or a package holds it
   */
  @SuppressWarnings("ArrayRecordComponent")
  public record KernelCode(byte[] descriptor, String binary) {}

  /**
   * All that is known once the variant is lowered.
   *
   * @param symbols the family's, then one for each stride that is an argument
   * @param inPlace for each output, the inputs that may be its very memory
   */
  public record Lowered(
      String schedule,
      List<String> symbols,
      List<Poly> parameters,
      List<OwnBuffer> buffers,
      List<BitSet> inPlace,
      IndexGuard indices) {}

  private final Lowered lowered;
  private final SizeProgram program;
  private final int[] parameters;
  private final int[] bufferBytes;
  private volatile @Nullable KernelCode narrow;
  private volatile @Nullable KernelCode wide;

  /** Makes one with no code yet. */
  public LaunchSpec(Lowered lowered) {
    this.lowered = lowered;
    SizeProgram.Builder sizes = new SizeProgram.Builder(lowered.symbols());
    this.parameters = sizes.registers(lowered.parameters());
    this.bufferBytes = new int[lowered.buffers().size()];
    for (int i = 0; i < bufferBytes.length; i++) {
      bufferBytes[i] = sizes.register(lowered.buffers().get(i).bytes());
    }
    this.program = sizes.build();
  }

  /** Returns what lowering gave. */
  public Lowered lowered() {
    return lowered;
  }

  /** Returns the registers for {@link #parameters} and {@link #bufferBytes}. */
  public long[] evaluate(long[] symbols) {
    return program.evaluate(symbols);
  }

  /** Returns the kernel's parameters. */
  public long[] parameters(long[] registers) {
    return SizeProgram.read(registers, parameters);
  }

  /** Returns the size of each of the kernel's own buffers. */
  public long[] bufferBytes(long[] registers) {
    return SizeProgram.read(registers, bufferBytes);
  }

  /** Returns whether the kernel has a buffer of this kind. */
  public boolean has(OwnBuffer.Kind kind) {
    for (OwnBuffer buffer : lowered.buffers()) {
      if (buffer.kind() == kind) {
        return true;
      }
    }
    return false;
  }

  /** Returns the code with 64-bit or 32-bit indices, or null if there is none yet. */
  public @Nullable KernelCode code(boolean wideIndices) {
    return wideIndices ? wide : narrow;
  }

  /** Sets the code of one width. Racing threads set equal values. */
  public void code(boolean wideIndices, KernelCode code) {
    if (wideIndices) {
      wide = code;
    } else {
      narrow = code;
    }
  }
}
