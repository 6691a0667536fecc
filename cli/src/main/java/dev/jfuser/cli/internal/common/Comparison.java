package dev.jfuser.cli.internal.common;

import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.tensor.HostAccess;
import dev.jfuser.ir.internal.tensor.Tensors;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** Compares a kernel's results with others. */
public final class Comparison {
  private Comparison() {}

  /**
   * Returns the largest difference between two tensors, each as a fraction of the expected
   * element's magnitude plus the root mean square of all. It is infinite if the types, shapes,
   * integers, NaNs or infinities differ.
   */
  public static double error(Tensor expected, Tensor actual) {
    if (!sameKind(expected, actual)) {
      return Double.POSITIVE_INFINITY;
    }
    if (!expected.type().isFloat()) {
      return Arrays.equals(expected.toLongArray(), actual.toLongArray())
          ? 0
          : Double.POSITIVE_INFINITY;
    }
    double[] wanted = expected.toDoubleArray();
    double[] got = actual.toDoubleArray();
    double scale =
        Math.sqrt(
            Arrays.stream(wanted).filter(Double::isFinite).map(x -> x * x).average().orElse(0));
    double worst = 0;
    for (int i = 0; i < wanted.length; i++) {
      if (wanted[i] != got[i] && !(Double.isNaN(wanted[i]) && Double.isNaN(got[i]))) {
        double error = Math.abs(wanted[i] - got[i]) / (Math.abs(wanted[i]) + scale);
        worst = Math.max(worst, Double.isNaN(error) ? Double.POSITIVE_INFINITY : error);
      }
    }
    return worst;
  }

  /** Returns the largest {@link #error} of corresponding tensors. */
  public static double error(List<Tensor> expected, List<Tensor> actual) {
    return IntStream.range(0, expected.size())
        .mapToDouble(i -> error(expected.get(i), actual.get(i)))
        .max()
        .orElse(0);
  }

  /** Returns whether two dense host tensors have the same type, shape and bits. */
  public static boolean identical(Tensor expected, Tensor actual) {
    try (HostAccess wanted = Tensors.open(expected);
        HostAccess got = Tensors.open(actual)) {
      return sameKind(expected, actual) && wanted.dense().mismatch(got.dense()) < 0;
    }
  }

  private static boolean sameKind(Tensor expected, Tensor actual) {
    return expected.type() == actual.type() && Arrays.equals(expected.shape(), actual.shape());
  }
}
