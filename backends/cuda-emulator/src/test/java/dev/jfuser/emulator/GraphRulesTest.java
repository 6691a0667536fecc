package dev.jfuser.emulator;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.bytedeco.cuda.cudart.CUDA_KERNEL_NODE_PARAMS_v2;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.cuda.cudart.CUgraphExec_st;
import org.bytedeco.cuda.cudart.CUgraphNode_st;
import org.bytedeco.cuda.cudart.CUgraph_st;
import org.bytedeco.cuda.cudart.CUmod_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.LongPointer;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerPointer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Graphs of kernel nodes, met through the presets that the product uses. */
class GraphRulesTest {
  private final Rig rig = new Rig();
  private final CUmod_st module = rig.load(update("add.s32 %r0, %r0, 1"));
  private final CUfunc_st increment = rig.function(module, "k");
  private final CUfunc_st triple = rig.function(rig.load(update("mul.lo.s32 %r0, %r0, 3")), "k");
  private final CUgraph_st graph = new CUgraph_st();
  private final CUgraphExec_st executable = new CUgraphExec_st();
  private final long number = rig.upload(1);
  private final List<Pointer> reachable = new ArrayList<>();

  private static String update(String instruction) {
    return Rig.kernel("ld.global.u32 %r0, [%out]; " + instruction + "; st.global.u32 [%out], %r0;");
  }

  @AfterEach
  void close() {
    rig.close();
  }

  /** Builds the graph that adds 1 and triples, and returns its second node. */
  private CUgraphNode_st build(boolean ordered) {
    CUgraphNode_st first = new CUgraphNode_st();
    CUgraphNode_st second = new CUgraphNode_st();
    rig.succeeds(cudart.cuGraphCreate(graph, 0));
    rig.succeeds(cudart.cuGraphAddKernelNode(first, graph, null, 0, node(increment, number)));
    rig.succeeds(
        cudart.cuGraphAddKernelNode(second, graph, first, ordered ? 1 : 0, node(triple, number)));
    rig.succeeds(cudart.cuGraphInstantiate(executable, graph, 0));
    return second;
  }

  private CUDA_KERNEL_NODE_PARAMS_v2 node(CUfunc_st function, long argument) {
    PointerPointer<?> arguments =
        new PointerPointer<>(new Pointer[] {new LongPointer(new long[] {argument})});
    reachable.add(arguments);
    CUDA_KERNEL_NODE_PARAMS_v2 node = new CUDA_KERNEL_NODE_PARAMS_v2().zero();
    node.gridDimX(1).gridDimY(1).gridDimZ(1).blockDimX(1).blockDimY(1).blockDimZ(1);
    return node.func(function).kernelParams(arguments);
  }

  @ParameterizedTest
  @CsvSource({"true, 6", "false, 4"})
  void onlyADependencyOrdersNodes(boolean ordered, int result) {
    build(ordered);
    rig.succeeds(cudart.cuGraphLaunch(executable, null));
    assertThat(rig.ints(number, 1)).containsExactly(result);
  }

  @Test
  void anUpdateLeavesQueuedLaunchesAlone() {
    CUgraphNode_st second = build(true);
    long other = rig.upload(5);
    rig.succeeds(cudart.cuGraphLaunch(executable, null));
    rig.succeeds(cudart.cuGraphExecKernelNodeSetParams(executable, second, node(triple, other)));
    rig.succeeds(cudart.cuGraphLaunch(executable, null));
    assertThat(rig.ints(number, 1)).containsExactly(7);
    assertThat(rig.ints(other, 1)).containsExactly(15);
  }

  @Test
  void anUpdateNeedsTheGraphAndALaunchItsModules() {
    CUgraphNode_st second = build(true);
    rig.succeeds(cudart.cuGraphDestroy(graph));
    rig.breaks(
        cudart.cuGraphExecKernelNodeSetParams(executable, second, node(triple, number)),
        cudart.CUDA_ERROR_INVALID_VALUE,
        "not a live node");
    rig.succeeds(cudart.cuModuleUnload(module));
    rig.breaks(
        cudart.cuGraphLaunch(executable, null), cudart.CUDA_ERROR_INVALID_HANDLE, "unloaded");
    assertThat(rig.emulator.liveGraphs()).isOne();
  }
}
