package dev.jfuser.testkit;

import static dev.jfuser.ir.DataType.BF16;
import static dev.jfuser.ir.DataType.BOOL;
import static dev.jfuser.ir.DataType.F16;
import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.F64;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static dev.jfuser.ir.DataType.I8;
import static dev.jfuser.ir.DataType.U8;
import static dev.jfuser.testkit.Draft.with;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.ScatterMode;
import dev.jfuser.ir.SelectionOps;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** The steps of a random graph that take several ops each. Their operand has at least one axis. */
final class MotifSteps {

  private static final List<ScatterMode> MODES = List.of(ScatterMode.values());

  private final Draft draft;
  private final SplittableRandom random;
  private final Fusion fusion;

  MotifSteps(Draft draft) {
    this.draft = draft;
    this.random = draft.random;
    this.fusion = draft.fusion;
  }

  Value apply(Motif motif, Value x) {
    int axis = draft.axis(x);
    return switch (motif) {
      case SORTS -> sort(x, axis);
      case UPDATES -> update(x, axis);
      case WINDOWS -> window(x, axis);
      case NARROW_PRODUCTS -> narrowProduct(x);
      case STRIPS -> strip(x.type().isFloat() ? x : x.cast(F32));
      case VIEW_CHAINS -> viewChain(x);
      case CONTROL_FLOW -> new ControlSteps(draft).apply(x, axis);
    };
  }

  private Value sort(Value x, int axis) {
    Value keys = x.type().isFloat() && draft.oneIn(3) ? x.mul(2).round() : x;
    long count = random.nextLong(Math.min(draft.size(x, axis), draft.oneIn(2) ? 12 : 200) + 1);
    return switch (random.nextInt(5)) {
      case 0 -> keys.argsort(axis, draft.oneIn(2));
      case 1 -> keys.sort(axis, draft.oneIn(2)).values();
      case 2 -> keys.topK(axis, x.size(axis).div(2)).indices();
      default -> {
        SelectionOps.Sorted top = keys.topK(axis, count);
        yield draft.oneIn(2) ? top.values() : top.indices().add(top.values());
      }
    };
  }

  private Value update(Value x, int axis) {
    long size = draft.size(x, axis);
    int choice = random.nextInt(size == 0 ? 4 : 9);
    if (choice < 3) {
      return choice == 0 ? x.cumprod(axis) : choice == 1 ? x.cummax(axis) : x.cummin(axis);
    }
    if (choice == 3) {
      return bitCast(x);
    }
    if (choice == 4) {
      long start = random.nextLong(size);
      Size length = Size.of(random.nextLong(size - start + 1));
      return x.updateSlice(axis, start, draft.source(x.type(), with(x.shape(), axis, length)));
    }
    Size count = draft.newSize(size * Math.clamp(draft.room(x), 1, 3));
    List<Size> shape = with(x.shape(), axis, count);
    Value updates = draft.source(x.type(), shape);
    return draft.oneIn(2)
        ? x.scatter(axis, draft.indices(size, shape), updates, draft.pick(MODES))
        : x.indexUpdate(axis, draft.indices(size, List.of(count)), updates, draft.pick(MODES));
  }

  private static Value bitCast(Value x) {
    return switch (x.type()) {
      case BOOL, U8 -> x.cast(U8).bitCast(I8);
      case I8 -> x.bitCast(U8);
      case I32 -> x.shiftLeft(20).bitCast(F32);
      case I64 -> x.shiftLeft(50).bitCast(F64);
      case F16 -> x.bitCast(BF16);
      case BF16 -> x.bitCast(F16);
      case F32 -> x.bitCast(I32);
      case F64 -> x.bitCast(I64);
    };
  }

  private Value window(Value x, int axis) {
    int taps = random.nextInt(1, Math.clamp(draft.room(x), 1, 4) + 1);
    int dilation = draft.oneIn(3) ? 2 : 1;
    long missing = Math.max(0, (taps - 1L) * dilation + 1 - draft.size(x, axis));
    Value padded = x.pad(axis, random.nextInt(taps), missing + random.nextInt(taps), 0);
    Value windows = padded.windows(axis, taps, random.nextInt(1, 4), dilation);
    int choice = random.nextInt(x.rank() < Draft.MOST_RANK ? 0 : 1, 6);
    if (choice < 3 || x.type() == BOOL) {
      return choice == 0 ? windows : choice == 1 ? windows.max(axis + 1) : windows.mean(axis + 1);
    }
    if (choice == 3) {
      List<Size> filter = windows.shape().subList(axis + 1, windows.rank());
      return windows.mul(draft.source(x.type(), filter)).sum(axis + 1);
    }
    Value patches = windows.flatten(axis + 1, -1);
    long depth = draft.size(patches, -1);
    Size channels = Size.of(random.nextLong(1, Math.clamp(depth, 1, 40) + 1));
    List<Size> shape = new ArrayList<>(windows.shape().subList(axis + 1, windows.rank()));
    shape.add(channels);
    return patches.matmul(draft.source(x.type(), shape).flatten(0, -2));
  }

  private Value narrowProduct(Value x) {
    Size depth = x.size(-1);
    Size columns = freeSize(x);
    return switch (random.nextInt(5)) {
      case 0, 1 -> {
        Value left = bytes(x).cast(I32);
        Value right = weight(draft.oneIn(2) ? I8 : U8, depth, columns).mul(27).cast(I32);
        left = draft.oneIn(3) ? left : left.sub(draft.source(U8, List.of()).mul(27).cast(I32));
        right = draft.oneIn(3) ? right : right.sub(draft.source(I8, List.of(columns)).cast(I32));
        Value product = left.matmul(right);
        yield draft.oneIn(2) ? product : product.cast(F32).mul(draft.source(F32, List.of(columns)));
      }
      case 2 -> x.cast(F32).matmul(weight(draft.oneIn(2) ? F16 : BF16, depth, columns), F32);
      case 3 -> {
        Value weight = weight(I8, depth, columns).cast(F32);
        yield x.cast(F32).matmul(weight.mul(draft.source(F32, List.of(columns))));
      }
      default -> x.cast(F32).linear(nibbles(depth, columns), null);
    };
  }

  /** Spreads small values over the whole range of a byte, where products can saturate. */
  private Value bytes(Value x) {
    return x.cast(F32).mul(57).cast(draft.oneIn(2) ? I8 : U8);
  }

  private Value weight(DataType type, Size depth, Size columns) {
    return draft.oneIn(2)
        ? draft.source(type, List.of(depth, columns))
        : draft.source(type, List.of(columns, depth)).transpose(0, 1);
  }

  /** Returns {@code [columns, depth]} from pairs of 4-bit values, scaled by block. */
  private Value nibbles(Size depth, Size columns) {
    int block = draft.oneIn(2) ? 16 : 32;
    Size blocks = depth.plus(block - 1).div(block);
    Value packed = draft.source(U8, List.of(columns, blocks, Size.of(block / 2), Size.of(1)));
    Value both = packed.and(15).concat(3, packed.shiftRight(4)).flatten(2, 3);
    Value scales = draft.source(F32, List.of(columns, blocks, Size.of(1)));
    return both.cast(F32).sub(8).mul(scales).flatten(1, 2).narrow(1, 0, depth);
  }

  private Size freeSize(Value x) {
    return draft.newSize(Math.min(Math.max(1, draft.size(x, -1)) * Math.max(1, draft.room(x)), 80));
  }

  private Value strip(Value operand) {
    Value x = operand.rank() == 1 ? operand.unsqueeze(0) : operand;
    Size keys = freeSize(x);
    List<Size> batch = new ArrayList<>(x.shape().subList(0, draft.oneIn(3) ? 0 : x.rank() - 2));
    if (!batch.isEmpty() && draft.oneIn(4)) {
      batch.set(batch.size() - 1, Size.of(1));
    }
    Value k = draft.source(x.type(), joined(batch, keys, x.size(-1)));
    Value scores = x.matmul(k.transpose(-1, -2)).mul(0.25);
    List<Size> square = List.of(x.size(-2), keys);
    for (int steps = random.nextInt(3); steps > 0; steps--) {
      scores =
          switch (random.nextInt(5)) {
            case 0 -> scores.add(draft.source(x.type(), square));
            case 1 -> draft.source(BOOL, List.of(keys)).where(scores, -1e4);
            case 2 -> scores.tanh().mul(5);
            default -> {
              Value rows = fusion.iota(x.size(-2)).unsqueeze(1).add(random.nextInt(-1, 3));
              yield fusion.iota(keys).le(rows).where(scores, Double.NEGATIVE_INFINITY);
            }
          };
    }
    Value rows =
        switch (random.nextInt(6)) {
          case 0 -> scores.maximum(-9).layerNorm(null, null, 0.1);
          case 1 -> scores.relu();
          case 2 -> scores.softmax(-1).dropout(0.2);
          default -> scores.softmax(-1);
        };
    return draft.oneIn(6)
        ? rows
        : rows.matmul(draft.source(x.type(), joined(batch, keys, freeSize(rows))));
  }

  private Value viewChain(Value x) {
    long elements = draft.elements(x.shape());
    Value chain = x;
    for (int steps = elements == 0 ? 0 : random.nextInt(2, 21); steps > 0; steps--) {
      long wanted = random.nextLong(1, (long) Math.sqrt((double) elements) + 2);
      long factor =
          LongStream.iterate(wanted, f -> f - 1)
              .filter(f -> elements % f == 0)
              .findFirst()
              .orElse(1);
      chain =
          (draft.oneIn(2) ? chain.reshape(factor, -1) : chain.reshape(-1, factor)).transpose(0, 1);
    }
    return chain.reshape(x.shape());
  }

  private static List<Size> joined(List<Size> batch, Size rows, Size columns) {
    return Stream.concat(batch.stream(), Stream.of(rows, columns)).toList();
  }
}
