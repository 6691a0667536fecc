package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import java.util.List;
import java.util.function.Predicate;

/**
 * All that launching needs to know of a kernel's module. Immutable.
 *
 * <p>A stage's function takes the words of a {@link Launch}'s arguments as one structure, or their
 * address on the device where they are too many; then a {@code Grid}; then any tensor maps.
 *
 * @param isRandom whether any function reads the seed and the offset
 */
public record ModuleDescriptor(
    int argumentWords, boolean isRandom, List<HeldBuffer> held, List<StageGrid> stages) {
  /** What every driver allows, less the grid, the tensor maps and their padding. */
  private static final int ARGUMENT_BYTES_LIMIT = 4096 - (TmaMatrix.SLOTS + 2) * TmaMatrix.BYTES;

  /** Returns the size of a launch's arguments. */
  public int argumentBytes() {
    return argumentWords * Long.BYTES;
  }

  /** Returns whether the functions take their arguments' address, and not the arguments. */
  public boolean takesArgumentsByAddress() {
    return argumentBytes() > ARGUMENT_BYTES_LIMIT;
  }

  /** Returns the module's functions. */
  public List<EntryPoint> entries() {
    return stages.stream().flatMap(stage -> stage.entries().stream()).toList();
  }

  /** Returns the launches for one shape, in order; see {@link StageGrid#dispatches}. */
  public List<Dispatch> dispatches(
      long[] parameters, DeviceLimits limits, Predicate<TensorCoreProbe> passes) {
    return stages.stream()
        .flatMap(stage -> stage.dispatches(parameters, limits, passes).stream())
        .toList();
  }

  /** Returns what {@link #decode} reads. */
  public byte[] encode() {
    Encoder out = new Encoder();
    out.number(argumentWords);
    out.flag(isRandom);
    out.list(held, buffer -> buffer.write(out));
    out.list(
        stages,
        stage -> {
          out.flag(stage instanceof TaskGrid);
          stage.write(out);
        });
    return out.toBytes();
  }

  /** Reads what {@link #encode} gave. */
  public static ModuleDescriptor decode(byte[] bytes) {
    Decoder in = new Decoder(bytes);
    return new ModuleDescriptor(
        in.integer(),
        in.flag(),
        in.list(() -> HeldBuffer.read(in)),
        in.list(() -> in.flag() ? TaskGrid.read(in) : ProductGrid.read(in)));
  }
}
