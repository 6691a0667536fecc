package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Non-maximum suppression. The boxes above the score threshold are sorted, and each iteration of a
 * loop then selects the best that is left in every class of every image at once.
 */
final class Suppression {
  private Suppression() {}

  static Value select(NodeCall call) {
    Fusion fusion = call.fusion();
    Value scores = call.input(1, OperandTypes.FLOAT);
    if (scores.rank() != 3) {
      throw new IllegalArgumentException(
          "the scores must be [batch, classes, boxes], not " + scores);
    }
    Value boxes =
        Values.conform(
            call.input(0, OperandTypes.FLOAT),
            List.of(scores.size(0), scores.size(2), Size.of(4)),
            "the boxes");
    Value limit =
        Objects.requireNonNullElseGet(scalar(call, 2), () -> fusion.constant(DataType.I64, 0));
    Value overlap =
        Objects.requireNonNullElseGet(scalar(call, 3), () -> fusion.constant(DataType.F32, 0));
    Value floor = scalar(call, 4);
    Value eligible = floor == null ? scores.isNan().not() : scores.gt(floor);
    Size candidates = call.scope().size(eligible.sum(2).max().maximum(0), "candidates");
    Value order =
        scores.isNan().where(Double.NEGATIVE_INFINITY, scores).topK(2, candidates).indices();
    Value corners =
        corners(Values.widen(boxes), call.flag("center_point_box", false))
            .unsqueeze(1)
            .takeAlongAxis(2, order.unsqueeze(3));
    Size rounds = call.scope().size(limit.maximum(0).minimum(fusion.valueOf(candidates)), "rounds");
    Value ranks =
        call.scope()
            .loop(
                rounds,
                List.of(eligible.takeAlongAxis(2, order)),
                (body, _, left) ->
                    round(left.getFirst(), body.capture(corners), body.capture(overlap)))
            .getLast()
            .permute(1, 2, 0);
    Value selected = ranks.lt(fusion.valueOf(candidates)).nonzero();
    Value list =
        selected.select(1, 0).mul(fusion.valueOf(scores.size(1))).add(selected.select(1, 1));
    Value rank =
        ranks
            .flatten(0, 2)
            .gather(0, list.mul(fusion.valueOf(ranks.size(2))).add(selected.select(1, 2)));
    Value box = order.flatten(0, 2).gather(0, list.mul(fusion.valueOf(candidates)).add(rank));
    return selected.narrow(1, 0, 2).concat(1, box.unsqueeze(1));
  }

  private static @Nullable Value scalar(NodeCall call, int index) {
    Value value = call.unlessEmpty(index);
    return value == null ? null : value.reshape();
  }

  /** Returns each box as its two low coordinates and then its two high ones. */
  private static Value corners(Value boxes, boolean centred) {
    Value first = boxes.narrow(2, 0, 2);
    Value second = boxes.narrow(2, 2, 2);
    return centred
        ? first.sub(second.mul(0.5)).concat(2, first.add(second.mul(0.5)))
        : first.minimum(second).concat(2, first.maximum(second));
  }

  /** Stacks the rank of each class's best box, which is past the last where none is left. */
  private static Namespace.Round round(Value left, Value corners, Value threshold) {
    Value count = left.fusion().valueOf(left.size(2));
    Value rank = left.fusion().iota(left.size(2));
    Value best = left.where(rank, count).min(Axes.keep(2));
    Value chosen = corners.takeAlongAxis(2, best.minimum(count.sub(1)).unsqueeze(3));
    Value shared = extent(corners, chosen, 0).mul(extent(corners, chosen, 1));
    Value union = area(corners).add(area(chosen)).sub(shared);
    Value suppressed = shared.gt(0).and(shared.div(union).gt(threshold));
    Value next = left.and(rank.gt(best)).and(suppressed.not());
    return new Namespace.Round(List.of(next), List.of(best.squeeze(2)), next.any());
  }

  /** Returns the length along which two boxes overlap in one direction. */
  private static Value extent(Value a, Value b, int direction) {
    Value low = a.select(3, direction).maximum(b.select(3, direction));
    return a.select(3, direction + 2).minimum(b.select(3, direction + 2)).sub(low).maximum(0);
  }

  private static Value area(Value box) {
    return box.select(3, 2).sub(box.select(3, 0)).mul(box.select(3, 3).sub(box.select(3, 1)));
  }
}
