package dev.jfuser.emulator.internal.driver;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** Graphs of kernel nodes, built node by node. */
final class GraphCalls {
  private GraphCalls() {}

  static void define(FunctionTable table) {
    table.inContext(
        "cuGraphCreate",
        (call, context) -> {
          DriverCall.require(call.int32(1) == 0, "the flags must be 0");
          context.publish(call, EmulatedHost.newHandle(), new KernelGraph(Resource.Kind.GRAPH));
        });
    table.inContext("cuGraphAddKernelNode_v2", GraphCalls::addNode);
    table.inContext("cuGraphInstantiateWithFlags", GraphCalls::instantiate);
    table.inContext("cuGraphExecKernelNodeSetParams_v2", GraphCalls::update);
    table.inContext("cuGraphLaunch", GraphCalls::launch);
    table.inContext(
        "cuGraphDestroy",
        (call, context) -> {
          KernelGraph graph = context.remove(call.int64(0), Resource.Kind.GRAPH, KernelGraph.class);
          context.graphNodes.removeAll(graph.nodes.keySet());
        });
    table.inContext(
        "cuGraphExecDestroy",
        (call, context) ->
            context.remove(call.int64(0), Resource.Kind.EXECUTABLE_GRAPH, KernelGraph.class));
  }

  private static void addNode(DriverCall call, Context context) {
    KernelGraph graph = context.find(call.int64(1), Resource.Kind.GRAPH, KernelGraph.class);
    List<Long> dependencies = new ArrayList<>();
    for (int i = 0; i < call.int64(3); i++) {
      long dependency = DriverCall.longAt(call.int64(2), i);
      DriverCall.require(
          graph.nodes.containsKey(dependency), "0x%x is not a node of the graph", dependency);
      dependencies.add(dependency);
    }
    KernelLaunch launch = launchAt(context, call.int64(4));
    long handle = EmulatedHost.newHandle();
    call.putLong(0, handle);
    graph.nodes.put(handle, new KernelGraph.Node(launch, dependencies));
    context.graphNodes.add(handle);
  }

  /** Reads a {@code CUDA_KERNEL_NODE_PARAMS}. */
  private static KernelLaunch launchAt(Context context, long parameters) {
    return KernelLaunch.of(
        context,
        DriverCall.longAt(parameters, 0),
        i -> DriverCall.intAt(parameters, 2 + i),
        DriverCall.longAt(parameters, 5),
        DriverCall.longAt(parameters, 6));
  }

  private static void instantiate(DriverCall call, Context context) {
    KernelGraph graph = context.find(call.int64(1), Resource.Kind.GRAPH, KernelGraph.class);
    DriverCall.require(call.int64(2) == 0, "the emulator knows no flags for a graph");
    KernelGraph executable = new KernelGraph(Resource.Kind.EXECUTABLE_GRAPH);
    executable.nodes.putAll(graph.nodes);
    context.publish(call, EmulatedHost.newHandle(), executable);
  }

  /** Launches that are queued already keep the parameters that they had. */
  private static void update(DriverCall call, Context context) {
    KernelGraph graph = executable(call, context);
    long handle = call.int64(1);
    KernelGraph.Node node = graph.nodes.get(handle);
    if (node == null || !context.graphNodes.contains(handle)) {
      throw new Fault(
          CudaError.INVALID_VALUE, "0x%x is not a live node of the instantiated graph", handle);
    }
    graph.nodes.put(
        handle, new KernelGraph.Node(launchAt(context, call.int64(2)), node.dependencies()));
  }

  /** The newest node that may run goes first, so that a missing dependency changes the result. */
  private static void launch(DriverCall call, Context context) {
    KernelGraph graph = executable(call, context);
    WorkQueue stream = context.stream(call.int64(1));
    for (KernelGraph.Node node : graph.nodes.values()) {
      if (!context.functions.containsValue(node.launch().function())) {
        throw new Fault(CudaError.INVALID_HANDLE, "the module of a node has been unloaded");
      }
    }
    Set<Long> done = new HashSet<>();
    while (done.size() < graph.nodes.size()) {
      for (var entry : graph.nodes.reversed().entrySet()) {
        if (done.containsAll(entry.getValue().dependencies()) && done.add(entry.getKey())) {
          entry.getValue().launch().submit(call.host(), context, stream);
          break;
        }
      }
    }
  }

  private static KernelGraph executable(DriverCall call, Context context) {
    return context.find(call.int64(0), Resource.Kind.EXECUTABLE_GRAPH, KernelGraph.class);
  }
}
