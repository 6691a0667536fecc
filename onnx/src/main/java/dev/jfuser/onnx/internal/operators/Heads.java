package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * What the attention operators share. A tensor of heads is {@code [batch, heads, length, depth]}.
 */
final class Heads {
  private Heads() {}

  /** Splits the last axis of {@code [batch, length, heads * depth]}. */
  static Value split(Value x, long heads) {
    if (x.rank() != 3 || heads < 1) {
      throw new IllegalArgumentException(x + " cannot be split into " + heads + " heads");
    }
    return x.reshape(x.size(0), x.size(1), heads, x.size(2).div(heads)).transpose(1, 2);
  }

  /** The inverse of {@link #split}. */
  static Value merge(Value heads) {
    return heads.transpose(1, 2).flatten(2, 3);
  }

  /** Returns a cache with new positions after its own, or those alone if there is none. */
  static Value appended(@Nullable Value past, Value fresh) {
    if (past == null) {
      return fresh;
    }
    if (past.type() != fresh.type() || past.rank() != 4) {
      throw new IllegalArgumentException("the cache " + past + " does not fit " + fresh);
    }
    List<Size> shape = List.of(fresh.size(0), fresh.size(1), past.size(2), fresh.size(3));
    return Values.conform(past, shape, "the cache").concat(2, fresh);
  }

  /** Returns the scaled products of queries and keys. A scale of 0 means the usual one. */
  static Value scores(Value queries, Value keys, double scale) {
    if (queries.rank() != 4 || keys.rank() != 4) {
      throw new IllegalArgumentException(
          "queries " + queries + " and keys " + keys + " must have one rank, 3 or 4");
    }
    Value products = Values.widen(queries).matmul(shared(keys, queries).transpose(2, 3));
    if (scale != 0) {
      return products.mul(scale);
    }
    OptionalLong depth = queries.size(3).fixed();
    return depth.isPresent()
        ? products.mul(1 / Math.sqrt((double) depth.getAsLong()))
        : products.mul(products.fusion().valueOf(queries.size(3)).cast(products.type()).rsqrt());
  }

  /** Bounds scores smoothly, unless the cap is 0. */
  static Value capped(Value scores, double cap) {
    return cap > 0 ? scores.div(cap).tanh().mul(cap) : scores;
  }

  /** Returns the sums of the values that the probabilities weigh. */
  static Value mix(Value probabilities, Value values) {
    return probabilities.matmul(shared(values, probabilities));
  }

  /** Repeats each head of keys or values for the neighbouring heads of queries that share it. */
  private static Value shared(Value few, Value many) {
    Size heads = many.size(1);
    Value x =
        Values.conform(
            Values.widen(few),
            List.of(many.size(0), few.size(1), few.size(2), few.size(3)),
            "the keys and values");
    if (x.size(1).equals(heads)) {
      return x;
    }
    return x.unsqueeze(2)
        .expand(-1, -1, heads.div(x.size(1)), -1, -1)
        .reshape(x.size(0), heads, x.size(2), x.size(3));
  }

  /** Returns where a query may see a key, if the first query is at that position among the keys. */
  static Value causal(Value scores, Value first) {
    Fusion fusion = scores.fusion();
    return fusion.iota(scores.size(3)).le(fusion.iota(scores.size(2)).unsqueeze(1).add(first));
  }

  /** Adds a bias, which may broadcast to the scores but not beyond them. */
  static Value biased(Value scores, @Nullable Value bias) {
    return bias == null ? scores : scores.add(bias.cast(scores.type()).expand(scores.shape()));
  }

  /**
   * Turns pairs of each head's first elements by an angle that depends on the position.
   *
   * @param cos {@code [batch, length, pairs]}, as are the sines
   * @param interleaved whether a pair is two neighbours, or else one element of each half
   */
  static Value rotate(Value heads, Value cos, Value sin, boolean interleaved) {
    Size pairs = cos.size(2);
    Value x = Values.widen(heads);
    List<Size> outer = x.shape().subList(0, 3);
    int side = interleaved ? 4 : 3;
    Value turning = x.narrow(3, 0, pairs.times(2));
    Value paired =
        interleaved ? turning.reshape(outer, pairs, 2) : turning.reshape(outer, 2, pairs);
    Value signs = Values.along(x.fusion().iota(2).mul(2).sub(1).cast(x.type()), side, 5);
    Value straight =
        paired.mul(cos.cast(x.type()).unsqueeze(1).unsqueeze(side).expand(paired.shape()));
    Value across =
        paired
            .flip(side)
            .mul(sin.cast(x.type()).unsqueeze(1).unsqueeze(side).mul(signs).expand(paired.shape()));
    Value turned = straight.add(across).reshape(turning.shape());
    Size rest = x.size(3).minus(turning.size(3));
    return (rest.equals(Size.of(0)) ? turned : turned.concat(3, x.narrow(3, turning.size(3), rest)))
        .cast(heads.type());
  }
}
