package dev.jfuser.launch.internal.dispatch;

import dev.jfuser.cache.internal.memory.CachedKernel;
import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.executable.LaunchSpec;
import dev.jfuser.compile.internal.executable.SymbolicBuffer;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.bind.Aliasing;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.launch.internal.kernels.LoadedKernel;
import dev.jfuser.launch.internal.weights.ResidentWeights;
import dev.jfuser.memory.internal.Reclaimable;
import dev.jfuser.memory.internal.Storage;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * All of a run's plan that does not depend on its sizes: the order of its launches, where each
 * argument word comes from, and which tensors share a cell of the workspace. It serves every shape
 * that chooses the same kernels. Immutable.
 */
final class RunLayout {
  /** A tensor or a kernel's own buffer in a cell. Its size is a register, or else the launch's. */
  record Tenant(int cell, int register, int launch, int ownBuffer) {}

  /** An argument word that points into a cell. */
  record CellWord(int word, int cell) {}

  final LaunchRun run;
  final Aliasing aliasing;

  /** The arguments that must go through temporaries. If there are any, nothing is launched. */
  final BitSet copied;

  /** The positions of the launches in their run, in the order in which they go. */
  final int[] order;

  /** The position in that order of the first launch that writes over an input, or else the end. */
  final int firstOverwrite;

  /** Where each launch's words start, and then the end. */
  final int[] starts;

  /** A word is its value plus what the call has in its place. Plans fill in the other values. */
  final long[] values;

  final int[] places;
  final List<Tenant> tenants = new ArrayList<>();
  final List<CellWord> cellWords = new ArrayList<>();
  final int cellCount;

  /** Whether a launch can fail on an index, and whether one of those is before the overwrites. */
  final boolean checks;

  final boolean checksEarly;

  /** The constants and packed buffers whose addresses the words hold; then the kernels. */
  final Reclaimable[] guards;

  final int memoryGuards;
  final CachedKernel<?>[] kernels;

  /** Borrowed memory lasts only while its storage is reachable. */
  private final Set<Storage> kept = new LinkedHashSet<>();

  private final KernelChoice[] chosen;
  private final BitSet packing = new BitSet();

  RunLayout(
      LaunchRun run,
      KernelChoice[] choices,
      long[] sizes,
      Aliasing aliasing,
      FusionContext context) {
    this.run = run;
    this.chosen = choices;
    this.aliasing = aliasing;
    StepOrder steps = new StepOrder(run, choices, aliasing);
    this.copied = steps.copied();
    ConstantLaunches fixed = new ConstantLaunches(run, choices, sizes, context);
    this.order = copied.isEmpty() ? without(fixed.done, steps.order()) : new int[0];
    this.starts = new int[order.length + 1];
    int overwrite = order.length;
    int firstCheck = order.length;
    for (int i = 0; i < order.length; i++) {
      KernelChoice choice = choices[order[i]];
      starts[i + 1] = starts[i] + choice.wordCount();
      overwrite = steps.overwrites(order[i]) ? Math.min(overwrite, i) : overwrite;
      boolean fails = choice.request().spec().has(LaunchSpec.OwnBuffer.Kind.STATUS);
      firstCheck = fails ? Math.min(firstCheck, i) : firstCheck;
    }
    this.firstOverwrite = overwrite;
    this.checks = firstCheck < order.length;
    this.checksEarly = firstCheck < overwrite;
    this.values = new long[starts[order.length]];
    this.places = new int[values.length];
    this.cellCount = new Placer(sizes, fixed, context).placeAll();

    Set<CachedKernel<LoadedKernel>> distinct = new LinkedHashSet<>();
    for (int launch : order) {
      distinct.add(choices[launch].cached());
    }
    List<Reclaimable> lives = new ArrayList<>();
    for (Storage storage : kept) {
      lives.add(storage.life());
    }
    this.memoryGuards = lives.size();
    for (CachedKernel<LoadedKernel> kernel : distinct) {
      lives.add(kernel.value());
    }
    this.guards = lives.toArray(new Reclaimable[0]);
    this.kernels = distinct.toArray(new CachedKernel<?>[0]);
  }

  private static int[] without(BitSet done, int[] launches) {
    int count = 0;
    for (int launch : launches) {
      if (!done.get(launch)) {
        launches[count++] = launch;
      }
    }
    return Arrays.copyOf(launches, count);
  }

  /** Returns whether a plan with these kernels and overlaps can use this. */
  @SuppressWarnings("ReferenceEquality")
  boolean suits(KernelChoice[] choices, Aliasing overlaps) {
    for (int i = 0; i < choices.length; i++) {
      if (choices[i] != chosen[i]
          && (choices[i].cached() != chosen[i].cached()
              || (packing.get(i) && !packsAlike(choices[i], chosen[i])))) {
        return false;
      }
    }
    return aliasing.sameAs(overlaps);
  }

  /** Compares two choices of one kernel. */
  private static boolean packsAlike(KernelChoice a, KernelChoice b) {
    List<LaunchSpec.OwnBuffer> own = a.request().spec().lowered().buffers();
    for (int i = 0; i < own.size(); i++) {
      if (a.bufferBytes[i] != b.bufferBytes[i]
          && own.get(i).kind() == LaunchSpec.OwnBuffer.Kind.PACKED) {
        return false;
      }
    }
    return true;
  }

  /** Returns the size of each packed buffer, by the position of its word in the launch. */
  private static Map<Integer, Long> packedBytes(KernelChoice choice) {
    Map<Integer, Long> bytes = new LinkedHashMap<>();
    List<LaunchSpec.OwnBuffer> own = choice.request().spec().lowered().buffers();
    for (int i = 0; i < own.size(); i++) {
      if (own.get(i).kind() == LaunchSpec.OwnBuffer.Kind.PACKED) {
        bytes.put(Launch.BUFFERS + choice.site.operands.length + i, choice.bufferBytes[i]);
      }
    }
    return bytes;
  }

  /** Gives every buffer its memory, guided by the sizes of the first shape. */
  private final class Placer {
    private final long[] sizes;
    private final ConstantLaunches fixed;
    private final ResidentWeights weights;
    private final MemorySpace space;
    private final LinkedSteps routine = run.routine;
    private final Workspace workspace = new Workspace();

    /** By buffer: its cell, and the position of the last launch that uses it. */
    private final int[] cells = new int[routine.buffers.size()];

    private final int[] lastUses = new int[cells.length];

    Placer(long[] sizes, ConstantLaunches fixed, FusionContext context) {
      this.fixed = fixed;
      this.sizes = sizes;
      this.weights = context.weights();
      this.space = context.services().space();
    }

    int placeAll() {
      Arrays.fill(cells, -1);
      for (int i = 0; i < order.length; i++) {
        for (int buffer : run.sites[order[i]].operands) {
          lastUses[buffer] = i;
        }
      }
      for (int i = 0; i < order.length; i++) {
        place(i);
      }
      return workspace.cells();
    }

    private void place(int position) {
      LaunchRun.Site site = run.sites[order[position]];
      KernelChoice choice = chosen[order[position]];
      int first = starts[position];
      places[first + Launch.SEED] = Places.SEED;
      places[first + Launch.OFFSET] = Places.OFFSET;
      Set<Integer> ending = new LinkedHashSet<>();
      Map<Integer, Tensor> constants = new LinkedHashMap<>();
      for (int i = 0; i < site.operands.length; i++) {
        int buffer = site.operands[i];
        int word = first + Launch.BUFFERS + i;
        Tensor constant = fixed.constant(buffer);
        if (constant != null) {
          View resident = weights.resident(space, constant);
          kept.add(resident.storage());
          values[word] = resident.address();
          constants.put(word - first, constant);
        } else if (routine.places[buffer] != Places.NONE) {
          places[word] = routine.places[buffer];
        } else {
          if (cells[buffer] < 0) {
            cells[buffer] = cellFor(site, choice, i, ending);
            tenants.add(new Tenant(cells[buffer], routine.bytes[buffer], -1, -1));
          }
          pointAt(word, cells[buffer]);
          if (lastUses[buffer] == position) {
            ending.add(cells[buffer]);
          }
        }
      }
      placeOwnBuffers(position, ending);
      pack(position, constants);
      for (int cell : ending) {
        workspace.give(cell);
      }
    }

    private void placeOwnBuffers(int position, Set<Integer> ending) {
      LaunchRun.Site site = run.sites[order[position]];
      KernelChoice choice = chosen[order[position]];
      List<LaunchSpec.OwnBuffer> own = choice.request().spec().lowered().buffers();
      for (int i = 0; i < own.size(); i++) {
        int word = starts[position] + Launch.BUFFERS + site.operands.length + i;
        switch (own.get(i).kind()) {
          case WORKSPACE -> {
            int cell = workspace.take(choice.bufferBytes[i]);
            tenants.add(new Tenant(cell, -1, order[position], i));
            pointAt(word, cell);
            ending.add(cell);
          }
          case STATUS -> {
            places[word] = Places.STATUS;
            values[starts[position + 1] - 1] = space.checks().site(site.launch.checks());
          }
          case PACKED -> {}
        }
      }
    }

    private void pack(int position, Map<Integer, Tensor> constants) {
      KernelChoice choice = chosen[order[position]];
      Map<Integer, Long> bytes = packedBytes(choice);
      if (bytes.isEmpty()) {
        return;
      }
      packing.set(order[position]);
      var packer =
          new ResidentWeights.Packer(
              choice.request().variantKey(),
              choice.launch(),
              false,
              choice.words(),
              constants,
              bytes);
      Iterator<View> packed = weights.packed(space, packer).iterator();
      for (int word : bytes.keySet()) {
        View buffer = packed.next();
        kept.add(buffer.storage());
        values[starts[position] + word] = buffer.address();
      }
    }

    /** Takes over the cell of an input that ends here if the kernel allows it, as that is hot. */
    private int cellFor(
        LaunchRun.Site site, KernelChoice choice, int operand, Set<Integer> ending) {
      List<Integer> inputs = site.launch.inputs();
      SymbolicBuffer result = routine.buffers.get(site.operands[operand]);
      BitSet allowed = choice.request().spec().lowered().inPlace().get(operand - inputs.size());
      for (int input = 0; input < inputs.size() && site.starts.length == 0; input++) {
        Integer buffer = inputs.get(input);
        SymbolicBuffer source = routine.buffers.get(buffer);
        if (allowed.get(input)
            && source.type() == result.type()
            && source.shape().equals(result.shape())
            && inputs.indexOf(buffer) == inputs.lastIndexOf(buffer)
            && ending.remove(cells[buffer])) {
          return cells[buffer];
        }
      }
      return workspace.take(sizes[routine.bytes[site.operands[operand]]]);
    }

    private void pointAt(int word, int cell) {
      places[word] = Places.WORKSPACE;
      cellWords.add(new CellWord(word, cell));
    }
  }
}
