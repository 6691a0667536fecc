package dev.jfuser.compile.internal.lower.term;

import dev.jfuser.compile.internal.backend.Status;
import dev.jfuser.compile.internal.backend.Target;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.variant.Stride;
import dev.jfuser.compile.internal.variant.Variant;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.segmenter.internal.extract.Segment;
import dev.jfuser.segmenter.internal.extract.Strip;
import dev.jfuser.segmenter.internal.schedule.Role;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** What a kernel's stages share: its buffers, its parameters and its register numbers. */
public final class KernelBuilder {
  /** A value to store, and where. */
  public record Output(Node node, StridedBuffer memory) {}

  public final Segment segment;
  public final Variant variant;
  public final Target target;

  private final Shared shared;
  private final List<Output> outputs = new ArrayList<>();
  private final Map<Node, StridedBuffer> stored = new HashMap<>();

  /** The nodes of the kernel's whole segment that this one's stand for. */
  private final List<Node> origins;

  private boolean hasLaunchStage;

  /** What the parts of a strip have in common. */
  private static final class Shared {
    final List<Buffer> buffers = new ArrayList<>();
    final List<String> symbols = new ArrayList<>();
    final List<Poly> parameters = new ArrayList<>();
    final Map<Poly, Quantity> quantities = new HashMap<>();
    final List<Stage> stages = new ArrayList<>();
    final InPlaceAnalysis aliasing = new InPlaceAnalysis();
    @Nullable Buffer status;
    int registers;
  }

  public KernelBuilder(Segment segment, Variant variant, Target target) {
    this.segment = segment;
    this.variant = variant;
    this.target = target;
    this.shared = new Shared();
    this.origins = segment.nodes();
    shared.symbols.addAll(segment.symbols());
    segment.inputs().forEach(input -> stored.put(input, argument(input, Buffer.Role.INPUT)));
    segment
        .outputs()
        .forEach(output -> outputs.add(new Output(output, argument(output, Buffer.Role.OUTPUT))));
  }

  /**
   * Makes a builder for one part of a strip, which adds its stages to the whole kernel's.
   *
   * @param memory where each node of the whole segment that the part reads or stores is
   */
  public KernelBuilder(
      KernelBuilder whole, Strip.Part part, Variant variant, Function<Node, StridedBuffer> memory) {
    this.segment = part.segment();
    this.variant = variant;
    this.target = whole.target;
    this.shared = whole.shared;
    this.origins = part.origins();
    segment.inputs().forEach(input -> stored.put(input, memory.apply(part.origin(input))));
    segment.outputs().forEach(out -> outputs.add(new Output(out, memory.apply(part.origin(out)))));
  }

  private StridedBuffer argument(Node node, Buffer.Role role) {
    List<Stride> pattern = variant.strides().get(shared.buffers.size());
    List<Poly> named =
        pattern.contains(Stride.FREE) ? segment.graph().metadata(node).strides() : List.of();
    for (int axis = 0; axis < pattern.size(); axis++) {
      if (pattern.get(axis) == Stride.FREE) {
        shared.symbols.addAll(named.get(axis).symbols());
      }
    }
    Buffer buffer = buffer(role, node.type(), Poly.product(node.shape()));
    return new StridedBuffer(
        buffer, node.shape(), Stride.strides(pattern, node.shape(), named::get));
  }

  public Buffer buffer(Buffer.Role role, DataType type, Poly elements) {
    shared.buffers.add(new Buffer(shared.buffers.size(), role, type, quantity(elements)));
    return shared.buffers.getLast();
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

  public Buffer status() {
    if (shared.status == null) {
      shared.status = buffer(Buffer.Role.STATUS, DataType.I64, Poly.of(Status.BYTES / Long.BYTES));
    }
    return shared.status;
  }

  /** Returns the number by which a failed check names a node. */
  int numberOf(Node node) {
    return origins.get(segment.nodes().indexOf(node)).position();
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
        : shared.quantities.computeIfAbsent(size, this::parameter);
  }

  /** Returns a new parameter for a size, which nothing else that has that size will use. */
  public Quantity.Parameter parameter(Poly size) {
    shared.parameters.add(size);
    return new Quantity.Parameter(shared.parameters.size() - 1);
  }

  public Reg register(DataType type, boolean isIndex, Reg.Spread spread) {
    return new Reg(shared.registers++, type, isIndex, spread);
  }

  public InPlaceAnalysis aliasing() {
    return shared.aliasing;
  }

  /** Adds the next stage. One that runs once has no workspace, so it must come before the rest. */
  public void add(Stage stage) {
    if (stage.once() && hasLaunchStage) {
      throw new IllegalStateException("a packing stage could read what a launch stores");
    }
    hasLaunchStage |= !stage.once();
    shared.stages.add(stage);
    shared.aliasing.endStage();
  }

  /** Returns the stages so far, of all parts. */
  public List<Stage> stages() {
    return List.copyOf(shared.stages);
  }

  public Kernel build(String schedule) {
    return build(schedule, shared.stages, shared.aliasing.pairs(shared.buffers));
  }

  /** Returns a kernel whose stages were made from those that were added. */
  public Kernel build(String schedule, List<Stage> stages, Set<Kernel.Alias> inPlace) {
    return new Kernel(
        schedule,
        List.copyOf(shared.buffers),
        List.copyOf(shared.symbols),
        List.copyOf(shared.parameters),
        List.copyOf(stages),
        inPlace,
        IndexWidth.BITS_64);
  }
}
