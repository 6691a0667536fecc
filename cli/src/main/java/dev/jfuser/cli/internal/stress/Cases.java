package dev.jfuser.cli.internal.stress;

import dev.jfuser.cli.internal.common.Comparison;
import dev.jfuser.cli.internal.model.Workload;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.interpreter.Interpreter;
import dev.jfuser.ir.internal.size.Poly;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.RandomState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Prepares calls at many shapes and strides, with their right results. */
final class Cases {
  private static final int MOST = 1500;
  private static final int FEWEST = 8;
  private static final int AT_FIXED_SIZES = 12;
  private static final long MOST_BYTES = 128L << 20;
  private static final double MOST_WORK_EACH = 8e6;
  private static final int LARGEST_SIZE = 512;
  private static final int DRAWS = 256;

  /** How a case's inputs lie in memory. */
  private enum Placement {
    DENSE,
    COLUMN_MAJOR,
    UNALIGNED
  }

  private static final List<Placement> PLACEMENTS =
      List.of(Placement.DENSE, Placement.DENSE, Placement.COLUMN_MAJOR, Placement.UNALIGNED);

  private final Workload workload;
  private final SplittableRandom random;
  private final Findings findings;

  Cases(Workload workload, long seed, Findings findings) {
    this.workload = workload;
    this.random = new SplittableRandom(seed);
    this.findings = findings;
  }

  /** Returns a few cases, and then as many more as fit in the time and in memory. */
  List<Case> prepare(CompiledFusion reference, double tolerance, Duration budget) {
    Fusion fusion = workload.model().fusion();
    long deadline = 0;
    List<Case> cases = new ArrayList<>();
    for (long bytes = 0;
        cases.size() < (workload.isFixed() ? AT_FIXED_SIZES : MOST)
            && (cases.size() < FEWEST || (bytes < MOST_BYTES && System.nanoTime() < deadline)); ) {
      Map<String, Long> sizes = sizes();
      Placement placement = PLACEMENTS.get(cases.size() % PLACEMENTS.size());
      Tensor[] inputs =
          Arrays.stream(workload.inputs(sizes, random.nextLong()))
              .map(input -> laidOut(input, placement))
              .toArray(Tensor[]::new);
      var state = new RandomState(random.nextLong(), cases.size());
      var prepared =
          new Case(
              "case " + cases.size() + " " + Arrays.toString(inputs),
              inputs,
              state,
              reference.call(state, inputs));
      List<Tensor> interpreted =
          Interpreter.run(fusion, List.of(inputs), state.seed(), state.offset());
      double error = Comparison.error(interpreted, prepared.expected());
      if (error > tolerance) {
        findings.wrong(prepared.description() + " differs from the interpreter by " + error);
      }
      interpreted.forEach(Tensor::close);
      bytes +=
          Stream.concat(Arrays.stream(inputs), prepared.expected().stream())
              .mapToLong(tensor -> tensor.elementCount() * tensor.type().bytes())
              .sum();
      cases.add(prepared);
      if (cases.size() == FEWEST) {
        deadline = System.nanoTime() + budget.toNanos();
      }
    }
    return cases;
  }

  /** Draws sizes that the model accepts and the interpreter can afford, small ones more often. */
  private Map<String, Long> sizes() {
    double affordable = MOST_WORK_EACH + 4 * work(workload.sizes(_ -> 1));
    for (int draw = 0; draw < DRAWS; draw++) {
      int largest = Math.max(4, LARGEST_SIZE >> (draw / 16));
      long shared = size(largest);
      boolean equal = draw % 2 == 1;
      Map<String, Long> sizes = workload.sizes(_ -> equal ? shared : size(largest));
      if (workload.model().accepts(sizes) && work(sizes) <= affordable) {
        return sizes;
      }
    }
    return workload.defaultSizes();
  }

  /** Returns about how many elements and products the interpreter computes. */
  private double work(Map<String, Long> sizes) {
    ToDoubleFunction<Poly> value =
        size -> (double) size.evaluate(name -> sizes.getOrDefault(name, 0L));
    double work = 0;
    for (Node node : workload.model().graph().nodes()) {
      double depth =
          node.op() instanceof Op.Matmul
              ? value.applyAsDouble(node.operand(0).shape().getLast())
              : 1;
      work += node.shape().stream().mapToDouble(value).reduce(depth, (a, b) -> a * b);
    }
    return work;
  }

  private long size(int largest) {
    return (long) Math.pow(largest + 1, random.nextDouble());
  }

  private Tensor laidOut(Tensor input, Placement placement) {
    return switch (placement) {
      case DENSE -> input;
      case COLUMN_MAJOR -> {
        int[] reversed =
            IntStream.range(0, input.rank()).map(axis -> input.rank() - 1 - axis).toArray();
        // A package has no kernels for other strides.
        yield workload.model().packaged() != null
            ? input
            : input.permute(reversed).copy().permute(reversed);
      }
      case UNALIGNED -> {
        long count = input.elementCount();
        yield Tensor.empty(input.type(), count + 1)
            .slice(0, 1, count + 1)
            .reshape(input.shape())
            .copyFrom(input);
      }
    };
  }
}
