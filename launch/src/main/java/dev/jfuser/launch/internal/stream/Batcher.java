package dev.jfuser.launch.internal.stream;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.analysis.RowAnalysis;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.tensor.Layout;
import dev.jfuser.ir.internal.tensor.Tensors;
import dev.jfuser.ir.internal.tensor.View;
import dev.jfuser.launch.CompiledFusion;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Joins the requests that wait together into few calls. Used by one stream's thread. */
public final class Batcher {
  /** Inputs without rows that are no larger than this are compared by value, as scalars need. */
  private static final int COMPARED_ELEMENTS = 16;

  /** What the batcher needs of a compiled fusion beyond calling it. */
  public interface Host {
    /** Throws unless a call with these arguments would be accepted; outputs may be absent. */
    void check(Tensor[] inputs, Tensor @Nullable [] outputs);

    /** Counts a joined call. */
    void batched(int requests, long rows);

    /** Counts a joined call that failed. */
    void batchFailed();
  }

  private static final class Group {
    final List<Request> requests = new ArrayList<>();

    /** 0 if the group is one request that must run alone. */
    long rows;
  }

  /** The last group that holds a request of one producer, and whether any of those writes. */
  private record Place(int group, boolean writes) {}

  private final CompiledFusion fusion;
  private final Host host;
  private final RowAnalysis analysis;
  private final int maximumRows;
  private final int leadingInput;

  /** Throws {@link IllegalArgumentException} unless the graph's rows are proved independent. */
  public Batcher(CompiledFusion fusion, Host host, Graph graph, String size, int maximumRows) {
    if (maximumRows < 1) {
      throw new IllegalArgumentException("maximumRows must be positive, got " + maximumRows);
    }
    this.fusion = fusion;
    this.host = host;
    this.analysis = new RowAnalysis(graph, size);
    this.maximumRows = maximumRows;
    int input = 0;
    while (analysis.inputAxis(input) == RowAnalysis.SHARED) {
      input++;
    }
    this.leadingInput = input;
  }

  /** Answers every request, and returns how many threads they came from. */
  int run(List<Request> waiting) {
    Map<Long, Place> places = HashMap.newHashMap(waiting.size());
    for (Group group : group(waiting, places)) {
      if (group.requests.size() > 1 && tryJoined(group)) {
        Reply.announce(group.requests);
      } else {
        group.requests.forEach(request -> request.run(fusion));
      }
    }
    return places.size();
  }

  // Groups run in order. A request never overtakes an earlier one of its producer, and never shares
  // a call with one where either might read what the other writes.
  private List<Group> group(List<Request> waiting, Map<Long, Place> places) {
    List<Group> groups = new ArrayList<>();
    // Values that are equal now may differ once an earlier request has written its outputs.
    boolean byValue = true;
    for (Request request : waiting) {
      byValue &= request.outputs == null;
    }
    Request checked = null;
    for (Request request : waiting) {
      boolean writes = request.outputs != null;
      Place last = places.get(request.producer);
      int at = last == null ? 0 : last.group + (writes || last.writes ? 1 : 0);
      if (waiting.size() > 1 && !request.reply.isSettled()) {
        request.rows =
            checked != null && request.isPlainTwinOf(checked)
                ? checked.rows
                : joinableRows(request);
        checked = request.rows > 0 ? request : checked;
      }
      while (at < groups.size() && !fits(groups.get(at), request, byValue)) {
        at++;
      }
      if (at == groups.size()) {
        groups.add(new Group());
      }
      Group group = groups.get(at);
      group.requests.add(request);
      group.rows += request.rows;
      places.put(request.producer, new Place(at, writes));
    }
    return groups;
  }

  /** Returns the request's rows, or 0 if it must run alone. */
  private long joinableRows(Request request) {
    try {
      host.check(request.inputs, request.outputs);
    } catch (RuntimeException e) {
      return 0; // It fails with this when it runs.
    }
    for (int i = 0; i < request.inputs.length; i++) {
      if (analysis.inputAxis(i) != RowAnalysis.SHARED && request.inputs[i].isOnDevice()) {
        return 0;
      }
    }
    return request.inputs[leadingInput].size(analysis.inputAxis(leadingInput));
  }

  private boolean fits(Group group, Request request, boolean byValue) {
    if (group.rows == 0 || request.rows == 0 || request.rows > maximumRows - group.rows) {
      return false;
    }
    Tensor[] first = group.requests.getFirst().inputs;
    for (int i = 0; i < first.length; i++) {
      int axis = analysis.inputAxis(i);
      Layout a = Tensors.view(first[i]).layout();
      Layout b = Tensors.view(request.inputs[i]).layout();
      for (int other = 0; other < a.rank(); other++) {
        if (other != axis && a.size(other) != b.size(other)) {
          return false;
        }
      }
      if (axis == RowAnalysis.SHARED && !sameElements(first[i], request.inputs[i], byValue)) {
        return false;
      }
    }
    return true;
  }

  private static boolean sameElements(Tensor first, Tensor second, boolean byValue) {
    View a = Tensors.view(first);
    View b = Tensors.view(second);
    if (a.address() == b.address() && a.layout().matches(b.layout())) {
      return true;
    }
    try {
      return byValue
          && a.layout().elements() <= COMPARED_ELEMENTS
          && (first.type().isFloat()
              ? Arrays.equals(first.toDoubleArray(), second.toDoubleArray())
              : Arrays.equals(first.toLongArray(), second.toLongArray()));
    } catch (RuntimeException e) {
      return false; // One was closed since it was checked.
    }
  }

  /** Answers the requests, or returns false if they must run alone to see whose fault it is. */
  private boolean tryJoined(Group group) {
    List<Joined> temporaries = new ArrayList<>();
    try {
      Tensor[] inputs = group.requests.getFirst().inputs.clone();
      for (int i = 0; i < inputs.length; i++) {
        if (analysis.inputAxis(i) != RowAnalysis.SHARED) {
          inputs[i] = join(group, i, temporaries);
        }
      }
      List<Tensor> results = fusion.call(inputs);
      Joined[] outputs = new Joined[results.size()];
      for (int o = 0; o < outputs.length; o++) {
        outputs[o] = new Joined(results.get(o), analysis.outputAxis(o), group.rows);
        temporaries.add(outputs[o]);
      }
      host.batched(group.requests.size(), group.rows);
      split(group, outputs);
      return true;
    } catch (Throwable _) {
      host.batchFailed(); // Run alone, each request gets the failure that is its own.
      return false;
    } finally {
      temporaries.forEach(Joined::close);
    }
  }

  private Tensor join(Group group, int input, List<Joined> temporaries) {
    int axis = analysis.inputAxis(input);
    Tensor first = group.requests.getFirst().inputs[input];
    long[] shape = first.shape();
    shape[axis] = group.rows;
    Joined joined = new Joined(Tensor.empty(first.type(), shape), axis, group.rows);
    temporaries.add(joined);
    long row = 0;
    for (Request request : group.requests) {
      joined.put(row, request.rows, request.inputs[input]);
      row += request.rows;
    }
    return joined.whole();
  }

  private static void split(Group group, Joined[] outputs) {
    long row = 0;
    for (Request request : group.requests) {
      try {
        Tensor[] own = new Tensor[outputs.length];
        for (int o = 0; o < own.length; o++) {
          own[o] =
              request.outputs == null
                  ? outputs[o].get(row, request.rows)
                  : outputs[o].get(row, request.rows, request.outputs[o]);
        }
        request.succeed(List.of(own));
      } catch (RuntimeException | Error failure) {
        // Earlier requests may have overwritten their inputs by now, so none can run again.
        request.fail(failure);
      }
      row += request.rows;
    }
  }
}
