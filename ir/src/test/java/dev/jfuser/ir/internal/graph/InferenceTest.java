package dev.jfuser.ir.internal.graph;

import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.ir.internal.size.Poly;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class InferenceTest {
  private static final Poly N = Poly.symbol("n");

  private final Graph graph = new Graph();

  private static List<Poly> shape(Object... sizes) {
    return Arrays.stream(sizes)
        .map(
            size ->
                size instanceof Poly poly
                    ? poly
                    : size instanceof Number n
                        ? Poly.of(n.longValue())
                        : Poly.symbol((String) size))
        .toList();
  }

  private Node in(DataType type, Object... sizes) {
    return graph.add(new Op.Input("x" + graph.size(), type, shape(sizes)));
  }

  private void gives(String expected, Op op, Node... operands) {
    assertThat(graph.add(op, operands).describe()).isEqualTo(expected);
  }

  private void refuses(String cause, Op op, Node... operands) {
    int before = graph.statements().size();
    assertThatThrownBy(() -> graph.add(op, operands))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(cause);
    assertThat(graph.statements()).hasSize(before);
  }

  private boolean allows(Map<String, Long> sizes) {
    return graph.requirements().stream().allMatch(requirement -> requirement.holds(sizes::get));
  }

  @Test
  void sources() {
    gives("f32[2, 3]", new Op.Constant(Tensor.zeros(F32, 2, 3)));
    gives("f16[]", new Op.Scalar(Literal.of(F16, 1.0)));
    gives("i64[]", new Op.SizeValue(N));
    gives("i64[n]", new Op.Iota(N));
    gives("i32[n, 2]", new Op.Random(0, shape("n", 2)));
    refuses("ordinal is negative", new Op.Random(-1, shape()));
    refuses("iota: shape [-1] has a negative size", new Op.Iota(Poly.of(-1)));
    refuses("expected 0 operand(s), got 1", new Op.Iota(N), in(F32));
  }

  @Test
  void elementwise() {
    Node x = in(F32, "n");
    Node i = in(I32, "n");
    Node b = in(BOOL, "n");
    gives("f32[n]", new Op.Unary(UnaryOp.EXP), x);
    gives("bool[n]", new Op.Binary(BinaryOp.LT), i, i);
    gives("bool[n]", new Op.Binary(BinaryOp.EQ), b, b);
    gives("i32[n]", new Op.Where(), b, i, i);
    gives("f16[n]", new Op.Cast(F16), i);
    refuses("floor of i32[n]: it takes floats", new Op.Unary(UnaryOp.FLOOR), i);
    refuses("it takes bool or integers", new Op.Unary(UnaryOp.NOT), x);
    refuses("it takes numbers", new Op.Unary(UnaryOp.NEG), b);
    refuses("add of f32[n], i32[n]: the types differ", new Op.Binary(BinaryOp.ADD), x, i);
    refuses("the shapes differ", new Op.Binary(BinaryOp.ADD), x, in(F32, "m"));
    refuses("it takes numbers", new Op.Binary(BinaryOp.MAX), b, b);
    refuses("it takes floats", new Op.Binary(BinaryOp.ATAN2), i, i);
    refuses("it takes bool or integers", new Op.Binary(BinaryOp.XOR), x, x);
    refuses("it takes integers", new Op.Binary(BinaryOp.SHL), b, b);
    refuses("condition must be bool", new Op.Where(), i, x, x);
    refuses("the shapes differ", new Op.Where(), in(BOOL), x, x);
    refuses("the types differ", new Op.Where(), b, x, i);
  }

  @Test
  void reductionsAndProducts() {
    Node x = in(F32, "b", "n", 4);
    gives("f32[1, n, 1]", new Op.Reduce(ReduceOp.SUM, List.of(0, 2)), x);
    gives("f32[b, n, 4]", new Op.Scan(ReduceOp.SUM, 1), x);
    gives("f32[b, n, 7]", new Op.Matmul(), x, in(F32, "b", 4, 7));
    refuses("must ascend", new Op.Reduce(ReduceOp.SUM, List.of(1, 1)), x);
    refuses("axis 3 is out of range for rank 3", new Op.Scan(ReduceOp.SUM, 3), x);
    refuses("it takes i32, i64, f32 or f64", new Op.Reduce(ReduceOp.MAX, List.of(0)), in(F16, 2));
    refuses("the inner sizes differ", new Op.Matmul(), x, in(F32, "b", 5, 7));
    refuses("the batch sizes differ", new Op.Matmul(), x, in(F32, 1, 4, 7));
    refuses("the ranks must be equal", new Op.Matmul(), x, in(F32, 4, 7));
    gives("i32[2, 2]", new Op.Matmul(), in(I32, 2, 2), in(I32, 2, 2));
    refuses("it takes i32, f32 or f64", new Op.Matmul(), in(I64, 2, 2), in(I64, 2, 2));
  }

  @Test
  void gatherAndScatter() {
    Node x = in(F32, "b", "n", 4);
    Node indices = in(I64, "b", 2, 3, 4);
    gives("f32[b, 2, 3, 4]", new Op.Gather(1), x, indices);
    gives("f32[b, 4]", new Op.Gather(1), x, in(I64, "b", 4));
    gives("f32[b, n, 4]", new Op.Scatter(ScatterOp.ADD, 1), x, indices, in(F32, "b", 2, 3, 4));
    refuses("must be i64", new Op.Gather(1), x, in(I32, "b", 2, 4));
    refuses("before and after axis 1", new Op.Gather(1), x, in(I64, "b", 2, 5));
    refuses("before and after axis 1", new Op.Gather(1), x, in(I64, 4));
    refuses("the indices' shape", new Op.Scatter(ScatterOp.ADD, 1), x, indices, x);
  }

  @Test
  void viewsThatAlgebraProvesRequireNothing() {
    Node x = in(F32, "n", 1, 6);
    gives("f32[n, m, 6]", new Op.Expand(shape("n", "m", 6)), x);
    gives("f32[2*n, 3]", new Op.Reshape(shape(N.times(2), 3)), x);
    gives("f32[6, n, 1]", new Op.Permute(List.of(2, 0, 1)), x);
    gives("f32[n, 1, 3]", new Op.Slice(2, Poly.of(5), -2, Poly.of(3)), x);
    gives("f32[n, 1, 6]", new Op.Slice(0, N.plus(-1), -1, N), x);
    gives("f32[n, 1, 0]", new Op.Slice(2, Poly.of(99), 1, Poly.ZERO), x);
    gives("f32[2*n + 1, 1, 6]", new Op.Pad(0, N, Poly.ONE, Literal.of(F32, 0.0)), x);
    gives("f32[n, 3, 6]", new Op.Concat(1), x, x, x);
    assertThat(graph.requirements()).isEmpty();
  }

  @Test
  void viewsThatCanNeverWorkAreRefused() {
    Node x = in(F32, 2, 6);
    refuses("expand of f32[2, 6] to [3, 6]: 2 must be 1 or equal 3", new Op.Expand(shape(3, 6)), x);
    refuses("rank must stay", new Op.Expand(shape(1, 2, 6)), x);
    refuses("reshape of f32[2, 6] to [5]: 12 must equal 5", new Op.Reshape(shape(5)), x);
    refuses("each axis once", new Op.Permute(List.of(0, 0)), x);
    refuses("7 must be at most 6", new Op.Slice(1, Poly.of(2), 2, Poly.of(3)), x);
    refuses("0 must be at most -1", new Op.Slice(1, Poly.ONE, -1, Poly.of(3)), x);
    refuses("the step is 0", new Op.Slice(1, Poly.ZERO, 0, Poly.ONE), x);
    refuses("overflows", new Op.Slice(1, Poly.ZERO, Long.MAX_VALUE, Poly.of(3)), x);
    refuses("0 must be at most -1", new Op.Pad(0, Poly.of(-1), Poly.ZERO, Literal.of(F32, 0.0)), x);
    refuses("the operand's type", new Op.Pad(0, Poly.ONE, Poly.ZERO, Literal.of(I32, 0L)), x);
    refuses("axis 1 differ", new Op.Concat(0), x, in(F32, 2, 5));
    refuses("expected 1 operand(s), got 0", new Op.Concat(0));
  }

  @Test
  void aDynamicReshapeIsCheckedAtDispatchOnce() {
    Node x = in(F32, "n", 6);
    graph.add(new Op.Reshape(shape("m", 4)), x);
    graph.add(new Op.Reshape(shape(4, "m")), x);
    assertThat(graph.requirements()).hasSize(1);
    graph.requirements().getFirst().check(Map.of("n", 2L, "m", 3L)::get);
    assertThatThrownBy(() -> graph.requirements().getFirst().check(Map.of("n", 2L, "m", 4L)::get))
        .hasMessage("reshape of f32[n, 6] to [m, 4]: 6*n must equal 4*m, but n = 2, m = 4");
    assertThat(allows(Map.of("n", 1L << 62, "m", 1L << 61)))
        .as("equal only after wrapping")
        .isFalse();
  }

  @Test
  void aDynamicExpansionNeedsOneOrEqual() {
    graph.add(new Op.Expand(shape("m")), in(F32, "n"));
    assertThat(LongStream.range(0, 5).filter(n -> allows(Map.of("n", n, "m", 3L))))
        .containsExactly(1L, 3L);
  }

  @ParameterizedTest
  @ValueSource(longs = {-3, -1, 1, 2})
  void aDynamicSliceIsAllowedExactlyWhenItStaysInside(long step) {
    graph.add(
        new Op.Slice(0, Poly.symbol("s").plus(-2), step, Poly.symbol("c").plus(-1)), in(F32, "n"));
    for (long code = 0; code < 8 * 8 * 8; code++) {
      long n = code % 8;
      long start = code / 8 % 8 - 2;
      long count = code / 64 - 1;
      boolean inside =
          count >= 0
              && LongStream.range(0, count)
                  .map(i -> start + i * step)
                  .allMatch(i -> i >= 0 && i < n);
      assertThat(allows(Map.of("n", n, "s", start + 2, "c", count + 1)))
          .as("%d from %d of %d", count, start, n)
          .isEqualTo(inside);
    }
  }

  @Test
  void limits() {
    Object[] ones = Collections.nCopies(Limits.MAX_RANK + 1, 1).toArray();
    refuses("input 'x': rank 17 is past the limit of 16", new Op.Input("x", F32, shape(ones)));
    gives("bool[16777216, 16777216]", new Op.Input("y", BOOL, shape(1 << 24, 1 << 24)));
    refuses("2^48 elements", new Op.Input("x", F32, shape(1 << 24, (1 << 24) + 1)));
    refuses("2^48 elements", new Op.Input("x", F32, shape(0, 1L << 40, 1L << 40)));
    Object[] sums =
        IntStream.range(0, Limits.MAX_RANK)
            .mapToObj(i -> Poly.symbol("a" + i).plus(Poly.symbol("b" + i)))
            .toArray();
    refuses("size expression", new Op.Reshape(shape("n")), in(F32, sums));
  }
}
