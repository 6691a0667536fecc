package dev.jfuser.segmenter.internal;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.segmenter.internal.extract.Listing;
import dev.jfuser.segmenter.internal.extract.Slot;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Gives each stored node of a rewritten graph its slot, on first use. */
final class Slots {
  private final Map<Node, Slot> slots = new LinkedHashMap<>();
  private final Map<String, Integer> inputPositions = new HashMap<>();

  /** Prepares for a graph that was rewritten from this one, and may have lost inputs. */
  Slots(Graph source) {
    for (Node input : source.inputs()) {
      inputPositions.put(((Op.Input) input.op()).name(), inputPositions.size());
    }
  }

  /** Adds the outputs of the rewritten graph, each of which is a node of its own. */
  void addOutputs(Graph graph) {
    List<Graph.Output> outputs = graph.outputs();
    for (int i = 0; i < outputs.size(); i++) {
      add(outputs.get(i).node(), Slot.Kind.OUTPUT, i, outputs.get(i).name(), null);
    }
  }

  Slot of(Node node) {
    Slot slot = slots.get(node);
    if (slot != null) {
      return slot;
    } else if (node.op() instanceof Op.Input input) {
      int position = requireNonNull(inputPositions.get(input.name()));
      return add(node, Slot.Kind.INPUT, position, input.name(), null);
    } else if (node.op() instanceof Op.Constant constant) {
      return add(node, Slot.Kind.CONSTANT, -1, Listing.name(node), constant.tensor());
    }
    return add(node, Slot.Kind.INTERMEDIATE, -1, Listing.name(node), null);
  }

  private Slot add(Node node, Slot.Kind kind, int index, String name, @Nullable Tensor constant) {
    Slot slot = new Slot(slots.size(), kind, index, name, node.type(), node.shape(), constant);
    slots.put(node, slot);
    return slot;
  }

  List<Slot> all() {
    return List.copyOf(slots.values());
  }
}
