package dev.jfuser.emulator.internal.driver;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.SequencedMap;

/** A graph, or an instantiated copy of one. */
final class KernelGraph implements Resource {
  /** A launch, and the handles of the nodes that end before it starts. */
  record Node(KernelLaunch launch, List<Long> dependencies) {}

  /** The nodes by their handles, oldest first. */
  final SequencedMap<Long, Node> nodes = new LinkedHashMap<>();

  private final Kind kind;

  KernelGraph(Kind kind) {
    this.kind = kind;
  }

  @Override
  public Kind kind() {
    return kind;
  }
}
