package dev.jfuser.launch.internal.bind;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.executable.RoutineSignature;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Overlap;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.ir.internal.text.Suggestions;
import dev.jfuser.launch.internal.device.MemorySpace;
import dev.jfuser.memory.internal.Storage;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** What a fusion takes and gives, and the errors for arguments that do not suit it. Thread-safe. */
public final class Signature {
  /** Stands among a call's outputs for one whose shape depends on data, and that the call makes. */
  public static final Tensor UNMADE =
      Tensors.of(View.owning(Storage.wrap(MemorySegment.NULL), Layout.dense(DataType.BOOL, 0)));

  /** Inputs that suit the fusion: their layouts, and the sizes that follow. Nobody changes them. */
  @SuppressWarnings("ArrayRecordComponent")
  public record Bound(Layout[] inputs, long[] sizes) {}

  public final List<String> inputNames;
  public final List<String> outputNames;
  public final EntrySizes sizes;

  /**
   * A call at a new shape asks about the same inputs several times, to choose its graph, its
   * outputs and its plan. Racing threads only bind again.
   */
  private volatile @Nullable Bound latest;

  /** Prepares the checks. */
  public Signature(RoutineSignature declared) {
    this.inputNames = names(declared.inputs());
    this.outputNames = names(declared.outputs());
    this.sizes = new EntrySizes(declared);
  }

  private static List<String> names(List<RoutineSignature.Argument> arguments) {
    List<String> names = new ArrayList<>();
    for (RoutineSignature.Argument argument : arguments) {
      names.add(argument.name());
    }
    return List.copyOf(names);
  }

  /** Returns whether the tensor is {@link #UNMADE}. */
  @SuppressWarnings("ReferenceEquality")
  public static boolean isUnmade(@Nullable Tensor tensor) {
    return tensor == UNMADE;
  }

  /** Returns the layouts of as many open tensors as there are inputs. */
  public Layout[] inputLayouts(Tensor[] tensors) {
    return layouts("input", inputNames, tensors);
  }

  /** Returns the layouts of as many open tensors as there are outputs. */
  Layout[] outputLayouts(Tensor[] tensors) {
    return layouts("output", outputNames, tensors);
  }

  private static Layout[] layouts(String role, List<String> names, Tensor[] tensors) {
    if (tensors.length != names.size()) {
      throw new IllegalArgumentException(
          "expected %d %s%s %s, got %d"
              .formatted(names.size(), role, names.size() == 1 ? "" : "s", names, tensors.length));
    }
    Layout[] layouts = new Layout[tensors.length];
    for (int i = 0; i < layouts.length; i++) {
      if (tensors[i] == null) {
        throw new NullPointerException(describe(role, names.get(i), "the tensor is null"));
      }
      View view = Tensors.view(tensors[i]);
      if (view.isClosed()) {
        throw new IllegalStateException(describe(role, names.get(i), "the tensor is closed"));
      }
      if (!view.storage().isAccessible()) {
        boolean alive = requireNonNull(view.storage().lent()).scope().isAlive();
        String cause = alive ? "its arena is confined to another thread" : "its arena is closed";
        throw new IllegalStateException(describe(role, names.get(i), cause));
      }
      layouts[i] = view.layout();
    }
    return layouts;
  }

  /** Returns the message for a problem with an argument. */
  public static String describe(String role, String name, String problem) {
    return role + " '" + name + "': " + problem;
  }

  /** Checks the inputs and the fusion's requirements. */
  public Bound bind(Tensor[] tensors) {
    return bind(inputLayouts(tensors));
  }

  /** Like {@link #bind(Tensor[])}, for as many layouts as there are inputs. */
  public Bound bind(Layout[] layouts) {
    Bound known = latest;
    boolean same = known != null;
    for (int i = 0; same && i < layouts.length; i++) {
      same = requireNonNull(known).inputs[i].matches(layouts[i]);
    }
    if (known == null || !same) {
      known = new Bound(layouts, sizes.bind(layouts));
      latest = known;
    }
    return known;
  }

  /** Like {@link #bind(Tensor[])}, for dense inputs with these sizes. */
  public Bound bind(Map<String, Long> given) {
    long[] values = sizes.bind(given);
    Layout[] layouts = new Layout[inputNames.size()];
    for (int i = 0; i < layouts.length; i++) {
      layouts[i] = sizes.denseInput(i, values);
    }
    return new Bound(layouts, values);
  }

  /** Throws unless the tensors can take the results, as far as that is known before the call. */
  void checkOutputs(View[] arguments, long[] values) {
    for (int i = 0; i < outputNames.size(); i++) {
      View view = arguments[inputNames.size() + i];
      String problem = null;
      if (!sizes.isShapedByData(i) && !sizes.suitsOutput(i, view.layout(), values)) {
        problem = "expected " + sizes.denseOutput(i, values) + ", got " + view.layout();
      } else if (view.storage().isReadOnly()) {
        problem = "the tensor is read-only";
      } else if (Overlap.within(view.layout())) {
        problem = "strides " + Arrays.toString(view.layout().strides()) + " make it overlap itself";
      }
      for (int other = 0; other < i && problem == null; other++) {
        if (Overlap.between(view, arguments[inputNames.size() + other])) {
          problem = "it overlaps output '" + outputNames.get(other) + "'";
        }
      }
      if (problem != null) {
        throw new IllegalArgumentException(describe("output", outputNames.get(i), problem));
      }
    }
  }

  /** Throws if a tensor is on a device other than the space's. */
  public void checkPlaces(MemorySpace space, Arguments arguments) {
    for (int i = 0; i < arguments.views.length; i++) {
      Storage storage = arguments.views[i].storage();
      if (storage.device() != null && !space.holds(storage)) {
        boolean input = i < inputNames.size();
        throw new IllegalArgumentException(
            describe(
                input ? "input" : "output",
                input ? inputNames.get(i) : outputNames.get(i - inputNames.size()),
                "the tensor is on the device of another runtime; copy() brings it to the host"));
      }
    }
  }

  /** Returns the inputs in their order. */
  public Tensor[] inOrder(Map<String, Tensor> named) {
    for (String name : named.keySet()) {
      if (!inputNames.contains(name)) {
        throw Suggestions.unknown("input", name, inputNames);
      }
    }
    Tensor[] tensors = new Tensor[inputNames.size()];
    for (int i = 0; i < tensors.length; i++) {
      Tensor tensor = named.get(inputNames.get(i));
      if (tensor == null) {
        throw new IllegalArgumentException(describe("input", inputNames.get(i), "it is missing"));
      }
      tensors[i] = tensor;
    }
    return tensors;
  }
}
