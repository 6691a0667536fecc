package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The attention operators that ONNX Runtime's optimiser and its generative builder write. */
final class FusedAttention {
  private static final float MASK_FILTER = -10_000;
  private static final double ROTARY_BASE = 10_000;

  private FusedAttention() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "com.microsoft.Attention" -> Operator.withOutputs(1, FusedAttention::projected);
      case "com.microsoft.QAttention" -> Operator.withOutputs(1, FusedAttention::quantized);
      case "com.microsoft.MultiHeadAttention" -> Operator.withOutputs(1, FusedAttention::multiHead);
      case "com.microsoft.GroupQueryAttention" ->
          Operator.withOutputs(1, GroupedAttention::outputs);
      case "com.microsoft.RotaryEmbedding" -> Operator.of(1, FusedAttention::rotary);
      default -> null;
    };
  }

  /** Self-attention with its own projection. */
  private static List<Value> projected(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Value packed = Values.widen(x).matmul(Values.widen(call.inputLike(1, x)));
    packed = call.optional(2) == null ? packed : packed.add(call.inputLike(2, x));
    return attend(
        call, packed.cast(x.type()), call.optional(3), call.optional(4), call.optional(5));
  }

  private static List<Value> quantized(NodeCall call) {
    Value x = QuantizedOperators.bytes(call, 0, 6);
    Value weight = QuantizedOperators.bytes(call, 1, 7);
    Value packed =
        QuantizedOperators.realProduct(
            x,
            Quantization.read(call, 3, 6, Value::reshape),
            weight,
            Quantization.read(call, 4, 7, QuantizedOperators.perColumn(call, weight)),
            call.input(2, OperandTypes.FLOAT));
    return attend(call, packed, call.optional(5), call.optional(8), null);
  }

  /** Takes queries, keys and values side by side. The cache holds the keys and then the values. */
  private static List<Value> attend(
      NodeCall call,
      Value packed,
      @Nullable Value mask,
      @Nullable Value past,
      @Nullable Value bias) {
    List<Long> given = call.integers("qkv_hidden_sizes");
    List<Size> widths =
        given != null && !given.isEmpty()
            ? given.stream().map(Size::of).toList()
            : Collections.nCopies(3, packed.size(-1).div(3));
    if (widths.size() != 3) {
      throw new IllegalArgumentException("qkv_hidden_sizes must have three elements");
    }
    refuseFlag(call, "past_present_share_buffer");
    List<Value> parts = new ArrayList<>(Selection.parts(call, packed, -1, widths));
    parts.replaceAll(part -> Heads.split(part, call.integer("num_heads")));
    long turning = call.integer("rotary_embedding_dim", 0);
    if (call.flag("do_rotary", false)) {
      Size pairs = (turning == 0 ? parts.getFirst().size(3) : Size.of(turning)).div(2);
      Value angles =
          angles(call.fusion(), past == null ? Size.of(0) : past.size(3), packed.size(1), pairs);
      for (int i = 0; i < 2; i++) {
        parts.set(i, Heads.rotate(parts.get(i), angles.cos(), angles.sin(), false));
      }
    }
    Value keys = Heads.appended(past == null ? null : past.select(0, 0), parts.get(1));
    Value values = Heads.appended(past == null ? null : past.select(0, 1), parts.get(2));
    Value scores = scores(call, parts.getFirst(), keys, mask, bias);
    Value output = Heads.merge(Heads.mix(scores.softmax(3), values)).cast(packed.type());
    return List.of(
        output, call.wants(1) ? keys.unsqueeze(0).concat(0, values.unsqueeze(0)) : output);
  }

  private static Value angles(Fusion fusion, Size first, Size count, Size pairs) {
    Value exponents = fusion.iota(pairs).cast(DataType.F32).div(fusion.valueOf(pairs));
    Value positions = fusion.iota(count).add(fusion.valueOf(first)).cast(DataType.F32);
    return positions.reshape(1, count, 1).mul(exponents.mul(-Math.log(ROTARY_BASE)).exp());
  }

  private static List<Value> multiHead(NodeCall call) {
    Value query = call.input(0, OperandTypes.FLOAT);
    long heads = call.integer("num_heads");
    List<Value> parts = new ArrayList<>();
    if (query.rank() == 5) {
      IntStream.range(0, 3).forEach(i -> parts.add(query.select(3, i).flatten(2, 3)));
    } else if (call.inputLike(1, query).rank() == 5) {
      parts.add(query);
      IntStream.range(0, 2).forEach(i -> parts.add(call.input(1).select(3, i).flatten(2, 3)));
    } else {
      parts.addAll(List.of(query, call.input(1), call.inputLike(2, query)));
    }
    Value bias = call.optional(3);
    Size width = parts.getFirst().size(2);
    for (int i = 0; i < 3; i++) {
      // Keys and values that are already in heads come from a cache, and have had their bias.
      Value part = parts.get(i);
      if (part.rank() != 4) {
        parts.set(
            i,
            Heads.split(
                bias == null ? part : part.add(bias.narrow(0, width.times(i), part.size(2))),
                heads));
      }
    }
    Value keys = Heads.appended(call.optional(6), parts.get(1));
    Value values = Heads.appended(call.optional(7), parts.get(2));
    Value scores = scores(call, parts.getFirst(), keys, call.optional(4), call.optional(5));
    Value output = Heads.merge(Heads.mix(scores.softmax(3), values));
    return List.of(output.cast(query.type()), keys, values, scores.cast(query.type()));
  }

  /** A padded key gets a large negative term, and so a row of nothing else stays a distribution. */
  private static Value scores(
      NodeCall call, Value queries, Value keys, @Nullable Value mask, @Nullable Value bias) {
    Value scores = Heads.biased(Heads.scores(queries, keys, call.real("scale", 0)), bias);
    double filter = call.real("mask_filter_value", MASK_FILTER);
    if (mask != null) {
      scores = Heads.biased(scores, unpadded(call, mask, scores).where(0.0, filter));
    }
    if (call.flag("unidirectional", false)) {
      Value first = call.fusion().valueOf(scores.size(3).minus(scores.size(2)).max(0));
      scores = Heads.causal(scores, first).where(scores, Double.NEGATIVE_INFINITY);
    }
    return scores;
  }

  /** A mask is 1 for the keys to keep, or has each row's end and then, if longer, its start. */
  private static Value unpadded(NodeCall call, Value mask, Value scores) {
    Size batch = scores.size(0);
    Size keys = scores.size(3);
    if (mask.rank() == 4) {
      return mask.narrow(2, keys.minus(scores.size(2)), scores.size(2)).narrow(3, 0, keys).gt(0);
    }
    if (mask.rank() != 1) {
      return (mask.rank() == 2 ? mask.unsqueeze(1) : mask).unsqueeze(1).gt(0);
    }
    Value position = call.fusion().iota(keys);
    Value before = position.lt(Values.along(mask.narrow(0, 0, batch), 0, 4));
    if (mask.size(0).equals(batch)) {
      return before;
    }
    Size extra = mask.size(0).minus(batch);
    call.requireEqual(
        extra.times(extra.minus(batch)),
        Size.of(0),
        "a mask of rank 1 has one or two elements for each row");
    Value starts = mask.narrow(0, batch, extra).pad(0, 0, batch.minus(extra), 0);
    return before.and(position.ge(Values.along(starts, 0, 4)));
  }

  /** One position alone is the first of a run. */
  private static Value rotary(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Value cos = call.inputLike(2, x);
    refuseFlag(call, "is_packed_batching");
    if (call.real("scale", 1) != 1) {
      throw new IllegalArgumentException("a scale other than 1 is not supported");
    }
    long count = call.integer("num_heads", 0);
    long turning = call.integer("rotary_embedding_dim", 0);
    Size depth = cos.size(1).times(2);
    Value heads =
        x.rank() == 4
            ? x
            : turning > 0
                ? Heads.split(x, count)
                : x.reshape(x.size(0), x.size(1), x.size(2).div(depth), depth).transpose(1, 2);
    Value given = call.input(1, OperandTypes.INTEGER);
    Value positions =
        given.rank() == 2
            ? given
            : call.fusion().iota(heads.size(2)).add(given.reshape()).unsqueeze(0);
    Size pairs = turning > 0 ? Size.of(turning / 2) : cos.size(1);
    Value turned =
        Heads.rotate(
            heads,
            cos.narrow(1, 0, pairs).gather(0, positions),
            call.inputLike(3, x).narrow(1, 0, pairs).gather(0, positions),
            call.flag("interleaved", false));
    return x.rank() == 4 ? turned : Heads.merge(turned);
  }

  private static void refuseFlag(NodeCall call, String name) {
    if (call.flag(name, false)) {
      throw new IllegalArgumentException("'" + name + "' is not supported");
    }
  }
}
