package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * ONNX Runtime's GroupQueryAttention: causal attention over a cache in which each row has a length
 * of its own. The new keys and values go after that length, in a cache that is as long as the
 * longest row or as the one that came in, whichever is more.
 */
final class GroupedAttention {
  private final NodeCall call;
  private final Fusion fusion;
  private final Size fresh;
  private final Size total;

  /** Each row's length with the new positions, and where those start, as {@code [batch, 1]}. */
  private final Value lengths;

  private final Value starts;

  /** Whether every row fills the cache, which then simply grows at its end. */
  private final boolean appends;

  private GroupedAttention(NodeCall call) {
    this.call = call;
    fusion = call.fusion();
    Value query = call.input(0, OperandTypes.FLOAT);
    fresh = query.size(1);
    total = call.scope().size(call.input(6, OperandTypes.INTEGER).reshape(), "total");
    lengths =
        call.input(5, OperandTypes.INTEGER).reshape(query.size(0), 1).cast(DataType.I64).add(1);
    // A prompt starts at 0 in every row, and its shorter rows are padded on the right.
    Value own =
        fusion
            .valueOf(fresh)
            .eq(fusion.valueOf(total))
            .where(0, lengths.sub(fusion.valueOf(fresh)));
    Size past = call.optional(3) == null ? Size.of(0) : call.input(3).size(2);
    Size spare = past.plus(fresh).minus(total);
    appends = call.servesUsualCalls() && spare.fixed().orElse(0) == 0;
    if (appends) {
      call.requireEqual(
          spare, Size.of(0), "the cache and the new positions must make up the total length");
      Size others =
          call.scope()
              .once(
                  List.of(call.input(5), past, total),
                  () -> call.scope().size(own.ne(fusion.valueOf(past)).sum(), "padded"));
      call.requireEqual(others, Size.of(0), "every row must fill the cache");
    }
    starts = appends ? fusion.valueOf(past).reshape(1, 1) : own;
  }

  static List<Value> outputs(NodeCall call) {
    return new GroupedAttention(call).outputs();
  }

  private List<Value> outputs() {
    for (String name : List.of("k_quant_type", "v_quant_type")) {
      if (!call.text(name, "NONE").equals("NONE")) {
        throw new IllegalArgumentException("a quantised cache is not supported");
      }
    }
    call.ignore("kv_cache_bit_width");
    List<Value> heads = heads();
    Value keys = present(call.optional(3), rotated(heads.get(1)));
    Value values = present(call.optional(4), heads.get(2));
    Size seen = appends ? keys.size(2) : total;
    Value products =
        Heads.scores(rotated(heads.getFirst()), keys.narrow(2, 0, seen), call.real("scale", 0));
    Value bias = call.optional(10);
    Value scores =
        Heads.biased(
            Heads.capped(products, call.real("softcap", 0)),
            bias == null ? null : bias.narrow(3, 0, seen));
    Value probabilities = softmax(visible(scores).where(scores, Double.NEGATIVE_INFINITY));
    Value output = Heads.merge(Heads.mix(probabilities, filled(values.narrow(2, 0, seen))));
    DataType type = call.input(0).type();
    return List.of(
        output.cast(type),
        keys,
        values,
        (call.integer("qk_output", 0) == 2 ? probabilities : scores).cast(type));
  }

  /** Without a key, the first input holds the heads of queries, keys and values in turn. */
  private List<Value> heads() {
    Value query = call.input(0);
    long many = call.integer("num_heads");
    long few = call.integer("kv_num_heads");
    if (call.optional(1) == null) {
      return Selection.parts(
          call,
          Heads.split(query, many + 2 * few),
          1,
          List.of(Size.of(many), Size.of(few), Size.of(few)));
    }
    return List.of(
        Heads.split(query, many),
        Heads.split(call.inputLike(1, query), few),
        Heads.split(call.inputLike(2, query), few));
  }

  private Value rotated(Value heads) {
    boolean interleaved = call.flag("rotary_interleaved", false);
    Value given = call.optional(9);
    if (!call.flag("do_rotary", false)) {
      return heads;
    }
    Value positions = given != null ? given : starts.add(fusion.iota(fresh));
    return Heads.rotate(
        heads, call.input(7).gather(0, positions), call.input(8).gather(0, positions), interleaved);
  }

  private Value present(@Nullable Value past, Value added) {
    if (appends) {
      return Heads.appended(past, added);
    }
    Value cache =
        past != null
            ? past
            : fusion.full(added.type(), 0, added.size(0), added.size(1), 0, added.size(3));
    Value padded = cache.pad(2, 0, total.minus(cache.size(2)).max(0), 0);
    Value positions = starts.add(fusion.iota(fresh)).unsqueeze(1).unsqueeze(3);
    return padded.scatter(2, positions, added, ScatterMode.SET);
  }

  /** A cache may hold anything past a row's length, and a weight of 0 does not cancel a NaN. */
  private Value filled(Value values) {
    return appends
        ? values
        : Values.along(fusion.iota(values.size(2)), 2, 4)
            .lt(Values.along(lengths, 0, 4))
            .where(values, 0);
  }

  private Value visible(Value scores) {
    Value first = appends ? starts.reshape() : Values.along(starts, 0, 4);
    Value visible = Heads.causal(scores, first);
    long window = call.integer("local_window_size", -1);
    return window < 0 ? visible : visible.and(Heads.causal(scores, first.sub(window)).not());
  }

  /** A sink is one more score in each row, which takes its share and weighs no value. */
  private Value softmax(Value scores) {
    Value given = call.optional(11);
    if (call.integer("smooth_softmax", 0) != 1 && given == null) {
      return scores.softmax(3);
    }
    Value sink =
        given == null
            ? fusion.constant(scores.type(), 0)
            : Values.along(given.cast(scores.type()), 1, 4);
    Value peak = scores.max(Axes.keep(3)).maximum(sink).detach();
    Value powers = scores.sub(peak).exp();
    return powers.div(powers.sum(Axes.keep(3)).add(sink.sub(peak).exp()));
  }
}
