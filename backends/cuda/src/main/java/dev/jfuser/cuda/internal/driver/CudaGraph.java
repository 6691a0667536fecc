package dev.jfuser.cuda.internal.driver;

import dev.jfuser.compile.internal.backend.Launch;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.bytedeco.cuda.cudart.CUDA_KERNEL_NODE_PARAMS_v2;
import org.bytedeco.cuda.cudart.CUgraphExec_st;
import org.bytedeco.cuda.cudart.CUgraphNode_st;
import org.bytedeco.cuda.cudart.CUgraph_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.Pointer;
import org.jspecify.annotations.Nullable;

/**
 * Launches as an instantiated CUDA graph: a chain of kernel nodes, which one driver call queues.
 *
 * <p>Nodes hold their arguments by value. So the graph remembers the words that it was last given,
 * and a replay first updates the nodes of those launches whose words differ. That leaves replays
 * that are already queued as they were.
 *
 * <p>IDLE <-> BUSY, and from either to CLOSED. The driver's graphs are not thread-safe, so only the
 * thread that swaps IDLE to BUSY touches one; the others launch directly and do not wait. If it is
 * closed meanwhile, that thread destroys it.
 */
final class CudaGraph {
  private enum State {
    IDLE,
    BUSY,
    CLOSED
  }

  private final CudaContext context;
  private final CudaSequence sequence;
  private final AtomicReference<State> state = new AtomicReference<>(State.BUSY);
  private final CUgraph_st graph = new CUgraph_st();
  private final CUgraphExec_st executable = new CUgraphExec_st();
  private final MemorySegment parameterBytes =
      Arena.ofAuto().allocate(Pointer.sizeof(CUDA_KERNEL_NODE_PARAMS_v2.class), Long.BYTES);
  private final CUDA_KERNEL_NODE_PARAMS_v2 parameters =
      new CUDA_KERNEL_NODE_PARAMS_v2(new BorrowedPointer(parameterBytes.address()));

  /** Each launch's nodes. */
  private final List<List<CUgraphNode_st>> nodes = new ArrayList<>();

  private final MemorySegment words;
  private long workspace;

  /** Makes an empty one, which is BUSY for this thread. */
  CudaGraph(CudaContext context, CudaSequence sequence) {
    this.context = context;
    this.sequence = sequence;
    this.words = MemorySegment.ofArray(new long[sequence.argumentBytes() / Long.BYTES]);
    parameters.gridDimY(1).gridDimZ(1).blockDimY(1).blockDimZ(1);
  }

  boolean uses(CudaModule module) {
    return sequence.launches().stream().anyMatch(launch -> launch.module().equals(module));
  }

  void build(long arguments, long scratch, long workspace) {
    context.call("cuGraphCreate", () -> cudart.cuGraphCreate(graph, 0));
    List<CUgraphNode_st> chain = new ArrayList<>();
    for (int i = 0; i < sequence.launches().size(); i++) {
      int first = chain.size();
      forEachNode(
          i,
          arguments,
          scratch,
          workspace,
          () -> chain.add(addNode(chain.isEmpty() ? null : chain.getLast())));
      nodes.add(List.copyOf(chain.subList(first, chain.size())));
    }
    context.call("cuGraphInstantiate", () -> cudart.cuGraphInstantiate(executable, graph, 0));
    remember(arguments, workspace);
  }

  private CUgraphNode_st addNode(@Nullable CUgraphNode_st after) {
    CUgraphNode_st node = new CUgraphNode_st();
    context.call(
        "cuGraphAddKernelNode",
        () -> cudart.cuGraphAddKernelNode(node, graph, after, after == null ? 0 : 1, parameters));
    return node;
  }

  /** Runs an action for each of a launch's grids, while {@link #parameters} describes it. */
  private void forEachNode(
      int index, long arguments, long scratch, long workspace, Runnable action) {
    CudaLaunch launch = sequence.launches().get(index);
    launch.forEachGrid(
        arguments + sequence.offset(index),
        scratch,
        workspace,
        (step, blocks, pointers) -> {
          parameters
              .func(step.function())
              .gridDimX(blocks)
              .blockDimX(step.dispatch().threads())
              .sharedMemBytes(step.dispatch().entry().dynamicSharedBytes())
              .kernelParams(pointers);
          action.run();
        });
  }

  /**
   * Returns how many launches a replay would update. Unless this thread has acquired the graph, it
   * is a guess.
   */
  int differences(long arguments, long workspace) {
    int count = 0;
    for (int i = 0; i < nodes.size(); i++) {
      count += differs(i, arguments, workspace) ? 1 : 0;
    }
    return count;
  }

  private boolean differs(int index, long arguments, long workspace) {
    CudaLaunch launch = sequence.launches().get(index);
    // Every call has a new random offset, which most kernels never read.
    int skipped = launch.module().descriptor().isRandom() ? 0 : Launch.BUFFERS * Long.BYTES;
    long start = sequence.offset(index) + skipped;
    long end = sequence.offset(index + 1);
    return (launch.workspaceBytes() > 0 && workspace != this.workspace)
        || MemorySegment.mismatch(
                words, start, end, BorrowedPointer.HOST, arguments + start, arguments + end)
            >= 0;
  }

  /** Queues the graph with these arguments. After a failure it is fit only to be closed. */
  void replay(long arguments, long scratch, long workspace) {
    for (int i = 0; i < nodes.size(); i++) {
      if (differs(i, arguments, workspace)) {
        Iterator<CUgraphNode_st> stale = nodes.get(i).iterator();
        forEachNode(i, arguments, scratch, workspace, () -> update(stale.next()));
      }
    }
    remember(arguments, workspace);
    context.call("cuGraphLaunch", () -> cudart.cuGraphLaunch(executable, context.stream()));
  }

  private void update(CUgraphNode_st node) {
    context.call(
        "cuGraphExecKernelNodeSetParams",
        () -> cudart.cuGraphExecKernelNodeSetParams(executable, node, parameters));
  }

  private void remember(long arguments, long workspace) {
    MemorySegment.copy(BorrowedPointer.HOST, arguments, words, 0, words.byteSize());
    this.workspace = workspace;
  }

  boolean tryAcquire() {
    return state.compareAndSet(State.IDLE, State.BUSY);
  }

  void release() {
    if (!state.compareAndSet(State.BUSY, State.IDLE)) {
      destroy();
    }
  }

  boolean isClosed() {
    return state.get() == State.CLOSED;
  }

  void close() {
    if (state.getAndSet(State.CLOSED) == State.IDLE) {
      destroy();
    }
  }

  /** The driver lets queued replays end first. */
  private void destroy() {
    if (!executable.isNull()) {
      context.attempt(() -> cudart.cuGraphExecDestroy(executable));
    }
    if (!graph.isNull()) {
      context.attempt(() -> cudart.cuGraphDestroy(graph));
    }
  }
}
