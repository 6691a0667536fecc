package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Attention and RotaryEmbedding, as the default operator set defines them. */
final class AttentionOperators {
  private AttentionOperators() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "Attention" -> Operator.withOutputs(23, AttentionOperators::attention);
      case "RotaryEmbedding" -> Operator.of(23, AttentionOperators::rotary);
      default -> null;
    };
  }

  private static List<Value> attention(NodeCall call) {
    Value input = call.input(0, OperandTypes.FLOAT);
    Value queries = heads(call, input, "q_num_heads");
    Value keys =
        Heads.appended(call.optional(4), heads(call, call.inputLike(1, input), "kv_num_heads"));
    Value values =
        Heads.appended(
            call.optional(5), heads(call, call.input(2, OperandTypes.FLOAT), "kv_num_heads"));
    call.ignore("softmax_precision");
    Value products = Heads.scores(queries, keys, call.real("scale", 0));
    Value capped = Heads.capped(products, call.real("softcap", 0));
    Value mask = mask(call, keys.size(2));
    Value visible = visible(call, capped, mask);
    Value scores = Heads.biased(capped, mask == null || mask.type() == DataType.BOOL ? null : mask);
    scores =
        visible == null
            ? scores
            : visible.expand(scores.shape()).where(scores, Double.NEGATIVE_INFINITY);
    Value probabilities = scores.softmax(3);
    Value output = Heads.mix(probabilities, values);
    Value open =
        mask == null || mask.type() == DataType.BOOL
            ? visible
            : both(visible, mask.ne(Double.NEGATIVE_INFINITY));
    if (open != null && (mask != null || call.optional(6) != null)) {
      // A query that sees no key gives zeros, as in PyTorch. NaN would spread to every other row.
      Value sees = open.any(Axes.keep(-1));
      output = sees.where(output, 0);
      probabilities = sees.where(probabilities, 0);
    }
    List<Value> stages = List.of(products, capped, scores, probabilities);
    long stage = call.integer("qk_matmul_output_mode", 0);
    if (stage < 0 || stage >= stages.size()) {
      throw new IllegalArgumentException("unknown qk_matmul_output_mode " + stage);
    }
    return List.of(
        (input.rank() == 3 ? Heads.merge(output) : output).cast(input.type()),
        keys,
        values,
        stages.get((int) stage).cast(input.type()));
  }

  private static Value heads(NodeCall call, Value x, String count) {
    call.ignore(count);
    return x.rank() == 4 ? x : Heads.split(x, call.integer(count));
  }

  /** A mask that is shorter than the keys hides the rest of them. */
  private static @Nullable Value mask(NodeCall call, Size keys) {
    Value mask = call.optional(3);
    if (mask == null) {
      return null;
    }
    Value typed = mask.type().isInteger() ? mask.cast(DataType.F32) : mask;
    Size own = typed.size(-1);
    if (!call.since(24) || own.equals(Size.of(1))) {
      return typed;
    }
    if (call.mayAssume(keys.minus(own))
        && keys.minus(own).fixed().isEmpty()
        && call.optional(6) == null) {
      call.requireEqual(own, keys, "the mask must cover the keys");
      return typed;
    }
    return typed.pad(
        -1, 0, keys.minus(own), typed.type() == DataType.BOOL ? 0 : Double.NEGATIVE_INFINITY);
  }

  private static @Nullable Value visible(NodeCall call, Value scores, @Nullable Value mask) {
    Value visible = mask != null && mask.type() == DataType.BOOL ? mask : null;
    Value lengths =
        call.since(24) && call.optional(6) != null
            ? Values.along(call.input(6, OperandTypes.INTEGER), 0, 4)
            : null;
    if (call.flag("is_causal", false)) {
      visible = both(visible, Heads.causal(scores, firstQuery(call, scores, lengths)));
    }
    return lengths == null
        ? visible
        : both(visible, call.fusion().iota(scores.size(3)).lt(lengths));
  }

  /**
   * Returns the first query's position among the keys. The queries follow a cache that is an input.
   * In one that is kept outside, and whose rows have the given lengths, they are each row's last.
   */
  private static Value firstQuery(NodeCall call, Value scores, @Nullable Value lengths) {
    Fusion fusion = call.fusion();
    Value past = call.optional(4);
    if (past != null) {
      return fusion.valueOf(past.size(2));
    }
    return lengths == null ? fusion.valueOf(0) : lengths.sub(fusion.valueOf(scores.size(2)));
  }

  private static Value both(@Nullable Value first, Value second) {
    return first == null ? second : first.and(second);
  }

  private static Value rotary(NodeCall call) {
    Value x = call.input(0, OperandTypes.FLOAT);
    Value heads = heads(call, x, "num_heads");
    long turning = call.integer("rotary_embedding_dim", 0);
    Size pairs = (turning == 0 ? heads.size(3) : Size.of(turning)).div(2);
    Value positions = call.optional(3);
    List<Value> tables = new ArrayList<>();
    for (int index = 1; index <= 2; index++) {
      Value table = call.inputLike(index, x);
      Value rows = positions == null ? table : table.gather(0, positions);
      tables.add(Values.conform(rows, List.of(rows.size(0), rows.size(1), pairs), "the angles"));
    }
    Value turned =
        Heads.rotate(heads, tables.getFirst(), tables.getLast(), call.flag("interleaved", false));
    return x.rank() == 3 ? Heads.merge(turned) : turned;
  }
}
