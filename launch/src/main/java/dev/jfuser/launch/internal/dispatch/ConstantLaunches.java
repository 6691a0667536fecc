package dev.jfuser.launch.internal.dispatch;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.executable.SizeConditions;
import dev.jfuser.compile.internal.executable.SizeProgram;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.internal.weights.ResidentWeights;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Runs once the launches of a run that read only constants and have no named size, such as a
 * transposed filter or a table of positions. The fusion keeps their results like packed weights.
 */
final class ConstantLaunches {
  /** A larger result is kept only if it is no more than twice the size of what it is made from. */
  private static final long SMALL_BYTES = 1 << 20;

  /** The launches that need not run again. */
  final BitSet done = new BitSet();

  private final LinkedSteps routine;
  private final Map<Integer, Tensor> results = new HashMap<>();

  ConstantLaunches(LaunchRun run, KernelChoice[] choices, long[] sizes, FusionContext context) {
    this.routine = run.routine;
    for (int i = 0; i < choices.length && !routine.random; i++) {
      LaunchRun.Site site = run.sites[i];
      if (choices[i].bufferBytes.length == 0 && isConstant(site, sizes)) {
        List<Tensor> made = site.constantResults;
        if (made == null) {
          made = run(site, choices[i], sizes, context);
          site.constantResults = made;
        }
        for (int output = 0; output < made.size(); output++) {
          results.put(site.launch.outputs().get(output), made.get(output));
        }
        done.set(i);
      }
    }
  }

  /** Returns a buffer's contents if they never change, and otherwise null. */
  @Nullable Tensor constant(int buffer) {
    Tensor own = routine.buffers.get(buffer).constant();
    return own != null || results.isEmpty() ? own : results.get(buffer);
  }

  private boolean isConstant(LaunchRun.Site site, long[] sizes) {
    long read = 0;
    for (int buffer : site.launch.inputs()) {
      if (constant(buffer) == null) {
        return false;
      }
      read += sizes[routine.bytes[buffer]];
    }
    long written = 0;
    for (int buffer : site.launch.outputs()) {
      if (routine.places[buffer] != Places.NONE
          || !SizeConditions.usesOnly(routine.buffers.get(buffer).shape(), Set.of())) {
        return false;
      }
      written += sizes[routine.bytes[buffer]];
    }
    return site.starts.length == 0
        && SizeConditions.usesOnly(site.launch.arguments(), Set.of())
        && written <= Math.max(SMALL_BYTES, 2 * read);
  }

  private List<Tensor> run(
      LaunchRun.Site site, KernelChoice choice, long[] sizes, FusionContext context) {
    Map<Integer, Tensor> inputs = new LinkedHashMap<>();
    Map<Integer, Long> outputs = new LinkedHashMap<>();
    for (int i = 0; i < site.operands.length; i++) {
      if (i < site.launch.inputs().size()) {
        inputs.put(Launch.BUFFERS + i, requireNonNull(constant(site.operands[i])));
      } else {
        outputs.put(Launch.BUFFERS + i, sizes[routine.bytes[site.operands[i]]]);
      }
    }
    String kernel = choice.request().variantKey().concat(Arrays.toString(choice.parameters));
    var packer =
        new ResidentWeights.Packer(kernel, choice.launch(), true, choice.words(), inputs, outputs);
    List<Tensor> made = new ArrayList<>();
    for (View bytes : context.weights().packed(context.services().space(), packer)) {
      int buffer = site.launch.outputs().get(made.size());
      long[] shape = SizeProgram.read(sizes, routine.shapes[buffer]);
      Layout layout = Layout.dense(routine.buffers.get(buffer).type(), shape);
      made.add(Tensors.of(View.within(bytes.storage(), bytes.byteOffset(), layout)));
    }
    return made;
  }
}
