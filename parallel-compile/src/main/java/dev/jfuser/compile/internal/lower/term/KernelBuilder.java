package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.backend.Status;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.lower.InPlaceAnalysis;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** What a kernel's stages share: its buffers, its parameters and its register numbers. */
public final class KernelBuilder {
  /** A value to store, and where. */
  public record Output(Node node, StridedBuffer memory) {}

  public final Segment segment;
  public final Variant variant;
  public final Target target;

  private final List<Buffer> buffers = new ArrayList<>();
  private final List<String> symbols;
  private final Map<Poly, Quantity> parameters = new LinkedHashMap<>();
  private final List<Stage> stages = new ArrayList<>();
  private final List<Output> outputs = new ArrayList<>();
  private final Map<Node, StridedBuffer> stored = new HashMap<>();
  private final InPlaceAnalysis aliasing = new InPlaceAnalysis();
  private @Nullable Buffer status;
  private int registers;

  public KernelBuilder(Segment segment, Variant variant, Target target) {
    this.segment = segment;
    this.variant = variant;
    this.target = target;
    this.symbols = new ArrayList<>(segment.symbols());
    segment.inputs().forEach(input -> stored.put(input, argument(input, Buffer.Role.INPUT)));
    segment
        .outputs()
        .forEach(output -> outputs.add(new Output(output, argument(output, Buffer.Role.OUTPUT))));
  }

  private StridedBuffer argument(Node node, Buffer.Role role) {
    List<Stride> pattern = variant.strides().get(buffers.size());
    List<Poly> named =
        pattern.contains(Stride.FREE) ? segment.graph().metadata(node).strides() : List.of();
    for (int axis = 0; axis < pattern.size(); axis++) {
      if (pattern.get(axis) == Stride.FREE) {
        symbols.addAll(named.get(axis).symbols());
      }
    }
    Buffer buffer = buffer(role, node.type(), Poly.product(node.shape()));
    return new StridedBuffer(
        buffer, node.shape(), Stride.strides(pattern, node.shape(), named::get));
  }

  public Buffer buffer(Buffer.Role role, DataType type, Poly elements) {
    buffers.add(new Buffer(buffers.size(), role, type, quantity(elements)));
    return buffers.getLast();
  }

  /** Returns dense room for a node in the workspace. */
  public Output workspace(Node node) {
    Buffer buffer = buffer(Buffer.Role.WORKSPACE, node.type(), Poly.product(node.shape()));
    return new Output(
        node,
        new StridedBuffer(
            buffer, node.shape(), Stride.strides(List.of(), node.shape(), _ -> Poly.ZERO)));
  }

  /** Has later stages load the node, which an earlier one has stored. */
  public void loadFrom(Output output) {
    stored.put(output.node, output.memory);
  }

  public @Nullable StridedBuffer stored(Node node) {
    return stored.get(node);
  }

  /** Returns whether a lanes loop runs as a group of threads, and not as one thread's vectors. */
  public boolean lanesAreThreads() {
    return !target.cheapRereads();
  }

  public Buffer status() {
    if (status == null) {
      status = buffer(Buffer.Role.STATUS, DataType.I64, Poly.of(Status.BYTES / Long.BYTES));
    }
    return status;
  }

  /** Returns the number by which a failed check names a node. */
  int numberOf(Node node) {
    return segment.nodes().indexOf(node);
  }

  public List<Output> outputs(Role role) {
    return IntStream.range(0, outputs.size())
        .filter(i -> segment.roles().get(i) == role)
        .mapToObj(outputs::get)
        .toList();
  }

  /** Returns the segment's nodes with one kind of primitive, in order. */
  public List<Node> nodes(Class<? extends Op> kind) {
    return segment.nodes().stream().filter(node -> kind.isInstance(node.op())).toList();
  }

  public Quantity quantity(Poly size) {
    return size.isConstant()
        ? new Quantity.Fixed(size.constant())
        : parameters.computeIfAbsent(size, _ -> new Quantity.Parameter(parameters.size()));
  }

  public Reg register(DataType type, boolean isIndex, Reg.Spread spread) {
    return new Reg(registers++, type, isIndex, spread);
  }

  public InPlaceAnalysis aliasing() {
    return aliasing;
  }

  /** Adds the next stage. One that runs once has no workspace, so it must come before the rest. */
  public void add(Stage stage) {
    if (stage.once() && !stages.stream().allMatch(Stage::once)) {
      throw new IllegalStateException("a packing stage could read what a launch stores");
    }
    stages.add(stage);
    aliasing.endStage();
  }

  public Kernel build(String schedule) {
    return new Kernel(
        schedule,
        List.copyOf(buffers),
        List.copyOf(symbols),
        List.copyOf(parameters.keySet()),
        List.copyOf(stages),
        aliasing.pairs(buffers),
        IndexWidth.BITS_64);
  }
}
