package dev.jfuser.ir;

import dev.jfuser.ir.internal.compose.Indexing;
import dev.jfuser.ir.internal.compose.Products;
import dev.jfuser.ir.internal.compose.Promotion;
import dev.jfuser.ir.internal.compose.Reshaper;
import dev.jfuser.ir.internal.graph.Node;
import org.jspecify.annotations.Nullable;

/**
 * Matrix products and the layers of neural networks. The layers are compositions of other ops, and
 * run no faster than the same thing written out. They compute f16 and bf16 in f32 and round once. A
 * norm's result has the type of its input, and its weight and bias may be null. {@link Value}
 * states their thread safety and lifetime.
 */
public sealed interface NeuralOps permits Value {
  /**
   * A norm's result with its statistics, which keep the normalised axes with size 1 and are f32
   * unless the input is f64.
   *
   * @param rstd 1 divided by the square root of the variance plus epsilon
   */
  record Normalized(Value output, Value mean, Value rstd) {}

  /** Returns the matrix product, with vectors and broadcast batch axes as in PyTorch's. */
  default Value matmul(Value other) {
    return self().derive((graph, x) -> new Products(graph).matmul(x, self().nodeOf(other)));
  }

  /**
   * Returns the matrix product in a type that holds both operands' types, such as i32 for i8 and
   * u8, or f32 for f16. The operands are still read at their own width.
   */
  default Value matmul(Value other, DataType result) {
    return self().derive((graph, x) -> new Products(graph).matmul(x, self().nodeOf(other), result));
  }

  /** Returns this times the transpose of a weight of shape {@code [out, in]}, plus the bias. */
  default Value linear(Value weight, @Nullable Value bias) {
    if (weight.rank() != 2) {
      throw new IllegalArgumentException("linear: the weight must have rank 2, but is " + weight);
    }
    DataType type = Promotion.join(self().type(), weight.type());
    DataType working = Promotion.computing(type);
    return self()
        .compose(
            x -> {
              Value product = x.cast(working).matmul(weight.cast(working).transpose(0, 1));
              return bias == null
                  ? product.cast(type)
                  : product.add(bias).cast(Promotion.join(type, bias.type()));
            });
  }

  /** Returns the greater of this and 0. NaN passes on. */
  default Value relu() {
    return self().maximum(0);
  }

  /** Returns this where it is positive, and this times the slope elsewhere. */
  default Value leakyRelu(double slope) {
    return self().inFloat(x -> x.gt(0).where(x, x.mul(slope)));
  }

  /** Returns {@code 1 / (1 + exp(-x))}, in a form that overflows for no input. */
  default Value sigmoid() {
    return self()
        .inFloat(
            x -> {
              Value negative = x.lt(0);
              Value small = negative.where(x, x.neg()).exp();
              return negative.where(small, 1).div(small.add(1));
            });
  }

  /** Returns this times its sigmoid. */
  default Value silu() {
    return self().inFloat(x -> x.mul(x.sigmoid()));
  }

  /** Returns {@code log(1 + exp(x))}, in a form that overflows for no input. */
  default Value softplus() {
    return self()
        .inFloat(
            x -> {
              Value negative = x.lt(0);
              return negative.where(x, x.neg()).exp().log1p().add(negative.where(0, x));
            });
  }

  /** Returns this times the normal distribution function of this. */
  default Value gelu() {
    return self().inFloat(x -> x.mul(0.5).mul(x.mul(Math.sqrt(0.5)).erf().add(1)));
  }

  /** Returns the approximation of {@link #gelu} that uses tanh. */
  default Value geluTanh() {
    return self()
        .inFloat(
            x -> {
              Value inner = x.add(x.pow(3).mul(0.044715)).mul(Math.sqrt(2 / Math.PI));
              return x.mul(0.5).mul(inner.tanh().add(1));
            });
  }

  /** Returns the exponentials, scaled to sum to 1 along an axis. */
  default Value softmax(int axis) {
    return self()
        .inFloat(
            x -> {
              Value powers = x.sub(peak(x, axis)).exp();
              return powers.mul(powers.sum(Axes.keep(axis)).reciprocal());
            });
  }

  /** Returns the logarithm of {@link #softmax}, which stays finite where that is 0. */
  default Value logSoftmax(int axis) {
    return self()
        .inFloat(
            x -> {
              Value shifted = x.sub(peak(x, axis));
              return shifted.sub(shifted.exp().sum(Axes.keep(axis)).log());
            });
  }

  /** Returns the mean of {@link #crossEntropyPerSample}, with rank 0. */
  default Value crossEntropy(Value labels) {
    return self().inFloat(x -> x.crossEntropyPerSample(labels).mean());
  }

  /**
   * As {@link #crossEntropy(Value)}, leaving out the rows that have the ignored label, which is
   * -100 in PyTorch. If all have it, the loss is NaN and its gradient 0.
   */
  default Value crossEntropy(Value labels, long ignored) {
    return self()
        .inFloat(
            x -> {
              Value counts = labels.ne(ignored);
              Value losses = x.crossEntropyPerSample(counts.where(labels, 0));
              return counts.where(losses, 0).sum().div(counts.sum());
            });
  }

  /**
   * Returns the loss of each row of these logits, whose last axis holds the classes. The labels are
   * integers in the shape of the other axes. One that is negative or too large fails the call.
   */
  default Value crossEntropyPerSample(Value labels) {
    return self()
        .inFloat(
            x -> {
              Value peak = peak(x, -1);
              Value total = x.sub(peak).exp().sum(Axes.keep(-1));
              Value chosen =
                  x.derive(
                      (graph, logits) -> {
                        Reshaper views = new Reshaper(graph);
                        Indexing indexing = new Indexing(graph);
                        int classes = logits.rank() - 1;
                        Node rows =
                            views.conform(
                                x.nodeOf(labels), logits.shape().subList(0, classes), "labels");
                        return indexing.takeAlongAxis(
                            logits, classes, views.unsqueeze(indexing.indices(rows), -1));
                      });
              return total.log().sub(chosen.sub(peak)).squeeze(-1);
            });
  }

  /**
   * Zeroes each element with the probability, and divides the rest by the chance of being kept.
   * Each call of the compiled fusion draws a new mask.
   */
  default Value dropout(double probability) {
    if (!(probability >= 0 && probability <= 1)) {
      throw new IllegalArgumentException(
          "dropout: the probability must be from 0 to 1, not " + probability);
    }
    long threshold = Math.round(probability * 0x1p32) + Integer.MIN_VALUE;
    return self()
        .inFloat(
            x -> {
              if (probability == 0) {
                return x;
              }
              if (threshold > Integer.MAX_VALUE) {
                return x.fusion().full(x.type(), 0, x.shape());
              }
              Value kept = x.fusion().randomBits(x.shape()).ge(threshold);
              return kept.where(x.mul(1 / (1 - probability)), 0);
            });
  }

  /** As {@link #dropout(double)}, with a probability from 0 to 1 that each call may choose. */
  default Value dropout(Value probability) {
    return self()
        .inFloat(
            x -> {
              Value chance = probability.cast(DataType.F64);
              Value threshold = chance.mul(0x1p32).add(0.5).floor().add(Integer.MIN_VALUE);
              Value bits = x.fusion().randomBits(x.shape());
              Value kept = bits.ge(threshold.cast(DataType.I32)).and(chance.lt(1));
              Value scale = chance.lt(1).where(chance.rsub(1).reciprocal(), 0);
              return kept.where(x.mul(scale.cast(x.type())), 0);
            });
  }

  /** Normalises over as many last axes as the weight or bias has, or else over the last. */
  default Value layerNorm(@Nullable Value weight, @Nullable Value bias, double epsilon) {
    return layerNormWithStats(Norms.span(weight, bias), weight, bias, epsilon).output();
  }

  /** Normalises over that many last axes, and also returns the statistics. */
  default Normalized layerNormWithStats(
      int lastAxes, @Nullable Value weight, @Nullable Value bias, double epsilon) {
    return self().compose(x -> Norms.layer(x, lastAxes, weight, bias, epsilon));
  }

  /** Divides by the root mean square of as many last axes as the weight has, or of the last. */
  default Value rmsNorm(@Nullable Value weight, double epsilon) {
    return self().inFloat(x -> Norms.rms(x, weight, epsilon));
  }

  /** Normalises each channel, along axis 1, with given statistics, as at inference. */
  default Value batchNorm(
      Value mean, Value variance, @Nullable Value weight, @Nullable Value bias, double epsilon) {
    return self().inFloat(x -> Norms.batch(x, mean, variance, weight, bias, epsilon));
  }

  /** Normalises each channel, along axis 1, with this batch's own statistics, as in training. */
  default Normalized batchNormWithStats(
      @Nullable Value weight, @Nullable Value bias, double epsilon) {
    return self().compose(x -> Norms.batch(x, weight, bias, epsilon));
  }

  /** Normalises each sample over each group of channels, which lie along axis 1. */
  default Value groupNorm(
      int groups, @Nullable Value weight, @Nullable Value bias, double epsilon) {
    return self().inFloat(x -> Norms.group(x, groups, weight, bias, epsilon));
  }

  /**
   * Returns scaled dot-product attention for these queries, of shape {@code [..., length, depth]}.
   * A bool mask is true where a query may attend. Any other mask is added to the scores.
   */
  default Value attention(Value keys, Value values, @Nullable Value mask) {
    return self()
        .inFloat(
            x -> {
              Value scale = x.fusion().valueOf(x.size(-1)).cast(x.type()).rsqrt();
              Value scores = x.matmul(keys.cast(x.type()).transpose(-2, -1)).mul(scale);
              if (mask != null) {
                scores =
                    mask.type() == DataType.BOOL
                        ? mask.where(scores, Double.NEGATIVE_INFINITY)
                        : scores.add(mask.cast(x.type()));
              }
              return scores.softmax(-1).matmul(values.cast(x.type()));
            });
  }

  /** As {@link #attention}, where query {@code i} attends to keys 0 to {@code i}. */
  default Value causalAttention(Value keys, Value values) {
    return self()
        .compose(
            x -> {
              Value positions = x.fusion().iota(x.size(-2)).unsqueeze(1);
              return attention(keys, values, x.fusion().iota(keys.size(-2)).le(positions));
            });
  }

  /** Returns what to subtract before exponentials. It cancels, so it has no gradient. */
  private static Value peak(Value x, int axis) {
    return x.max(Axes.keep(axis)).detach();
  }

  private Value self() {
    return (Value) this;
  }
}
