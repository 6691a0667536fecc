package dev.jfuser.testkit;

import static dev.jfuser.testkit.Draft.with;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Seeded random fusions with their inputs. They use every primitive and type, named and broadcast
 * sizes, empty and rank-0 tensors, constants, several outputs, and inputs of any strides. All are
 * well typed and index within range.
 */
public final class RandomGraphs {

  private static final List<UnaryOperator<Value>> EXACT =
      List.of(
          Value::neg,
          Value::abs,
          Value::square,
          Value::relu,
          Value::floor,
          Value::ceil,
          Value::round,
          Value::trunc,
          Value::sign,
          Value::isNan,
          x -> x.abs().sqrt(),
          x -> x.pow(3));
  private static final List<UnaryOperator<Value>> SMOOTH =
      List.of(
          Value::exp,
          Value::expm1,
          Value::sin,
          Value::cos,
          Value::tan,
          Value::atan,
          Value::sinh,
          Value::cosh,
          Value::tanh,
          Value::asinh,
          Value::erf,
          Value::sigmoid,
          Value::silu,
          Value::gelu,
          Value::reciprocal,
          x -> x.abs().add(0.5).log(),
          x -> x.abs().add(0.5).log2(),
          x -> x.abs().log1p(),
          x -> x.abs().add(0.5).rsqrt(),
          x -> x.clamp(-0.9, 0.9).asin(),
          x -> x.clamp(-0.9, 0.9).acos(),
          x -> x.clamp(-0.9, 0.9).atanh(),
          x -> x.abs().add(1.5).acosh());
  private static final List<BinaryOperator<Value>> COMMON =
      List.of(Value::add, Value::sub, Value::mul);
  private static final List<BinaryOperator<Value>> RARE =
      List.of(
          Value::div,
          Value::truncDiv,
          Value::floorDiv,
          Value::fmod,
          Value::mod,
          Value::minimum,
          Value::maximum,
          Value::atan2,
          Value::eq,
          Value::ne,
          Value::lt,
          Value::le,
          Value::gt,
          (a, b) -> a.abs().pow(b));
  private static final List<BinaryOperator<Value>> LOGIC =
      List.of(Value::and, Value::or, Value::xor, (a, b) -> a.not().and(b));
  private static final List<BinaryOperator<Value>> SHIFTS =
      List.of(Value::shiftLeft, Value::shiftRight);
  private static final List<BiFunction<Value, Axes, Value>> REDUCTIONS =
      List.of(
          Value::sum,
          Value::sum,
          Value::sum,
          Value::mean,
          Value::mean,
          Value::max,
          Value::min,
          Value::prod,
          Value::any,
          Value::all,
          (x, axes) -> x.var(axes, 0));

  private final Draft draft;
  private final SplittableRandom random;
  private final Fusion fusion;

  private final @Nullable Motif motif;

  private RandomGraphs(long seed, int mostElements, @Nullable Motif motif) {
    this.motif = motif;
    draft = new Draft(seed, mostElements);
    random = draft.random;
    fusion = draft.fusion;
  }

  /**
   * Returns a fusion of up to a dozen ops, whose tensors have at most a few thousand elements.
   * Every third seed has a motif, but never control flow, so that kernels alone can run it.
   */
  public static Example generate(long seed) {
    Motif motif = Motif.of(seed / 3);
    return seed % 3 == 2 && motif != Motif.CONTROL_FLOW
        ? generate(motif, seed, 5, 3000)
        : generate(seed, 12, 3000);
  }

  /**
   * Returns a fusion of at most that many ops, with tensors of about that many elements at most.
   */
  public static Example generate(long seed, int mostOps, int mostElements) {
    String name = "RandomGraphs.generate(%d, %d, %d)".formatted(seed, mostOps, mostElements);
    return new RandomGraphs(seed, mostElements, null).write(name, mostOps);
  }

  /** As {@link #generate(long, int, int)}, with the motif in about half of the steps. */
  public static Example generate(Motif motif, long seed, int mostOps, int mostElements) {
    String name =
        "RandomGraphs.generate(%s, %d, %d, %d)".formatted(motif, seed, mostOps, mostElements);
    return new RandomGraphs(seed, mostElements, motif).write(name, mostOps);
  }

  private Example write(String name, int mostOps) {
    List<Value> values = draft.values;
    values.add(draft.source(draft.type(), draft.newShape()));
    Set<Value> unused = new LinkedHashSet<>();
    for (int ops = 1 + random.nextInt(mostOps); ops > 0; ops--) {
      Value operand =
          draft.oneIn(15) ? draft.source(draft.type(), draft.newShape()) : draft.value();
      values.add(step(operand));
      unused.remove(operand);
      unused.add(values.getLast());
    }
    List<Value> outputs = new ArrayList<>(unused);
    while (draft.oneIn(3)) {
      outputs.add(draft.pick(values));
    }
    for (int i = 0; i < outputs.size(); i++) {
      fusion.output("out" + i, outputs.get(i));
    }
    long offset = draft.oneIn(2) ? random.nextInt(4) : random.nextLong(1L << 48);
    return new Example(name, fusion, List.copyOf(draft.inputs), random.nextLong(), offset);
  }

  private Value step(Value x) {
    if (motif != null && x.rank() > 0 && draft.oneIn(2)) {
      return new MotifSteps(draft).apply(motif, x);
    }
    int choice = random.nextInt(100);
    if (choice < 48 || x.rank() == 0) {
      return x.rank() == 0 && draft.oneIn(3) ? grow(x) : elementwise(x);
    } else if (choice < 70) {
      return view(x, draft.axis(x));
    } else if (choice < 87) {
      return reduction(x, draft.axis(x));
    }
    return choice < 94 ? indexed(x, draft.axis(x)) : matmul(number(x));
  }

  private static Value number(Value x) {
    return x.type() == DataType.BOOL ? x.cast(DataType.I32) : x;
  }

  private Value integer(Value x) {
    return x.type().isFloat() ? x.mul(4).cast(DataType.I32) : x;
  }

  private Value elementwise(Value x) {
    return switch (random.nextInt(16)) {
      case 0, 1 -> draft.pick(EXACT).apply(number(x));
      case 2, 3 -> draft.pick(SMOOTH).apply(number(x));
      case 4, 5, 6, 7 -> draft.pick(COMMON).apply(number(x), draft.partner(x));
      case 8, 9 -> draft.pick(RARE).apply(number(x), draft.partner(x));
      case 10 -> {
        Value other = integer(draft.partner(x));
        yield draft.oneIn(3)
            ? draft.pick(SHIFTS).apply(number(integer(x)), other)
            : draft.pick(LOGIC).apply(integer(x), other);
      }
      case 11 -> x.cast(draft.anyType());
      case 12 -> {
        Value other = draft.partner(x);
        yield draft.oneIn(2) ? other.gt(0).where(x, 2) : x.le(other).where(x, other);
      }
      case 13 -> {
        Number constant = draft.pick(List.of(0, 1, -1, 2, 3, 0.5, -0.0, 0.1));
        yield draft
            .pick(draft.oneIn(2) ? COMMON : RARE)
            .apply(number(x), fusion.constant(number(x).type(), constant));
      }
      case 14 -> noise(x);
      default -> positional(x);
    };
  }

  private Value noise(Value x) {
    DataType type = x.type().isFloat() ? x.type() : DataType.F32;
    List<Size> shape = x.shape().subList(draft.oneIn(3) ? x.rank() / 2 : 0, x.rank());
    return switch (random.nextInt(4)) {
      case 0 -> x.add(fusion.uniform(type, shape));
      case 1 -> x.add(fusion.normal(type, shape));
      default -> x.dropout(0.3);
    };
  }

  private Value positional(Value x) {
    if (x.rank() >= 2 && draft.oneIn(3)) {
      return x.triu(random.nextInt(-1, 2));
    }
    return x.rank() == 0
        ? x.add(1)
        : x.add(draft.oneIn(3) ? fusion.valueOf(x.size(0)) : fusion.iota(x.size(-1)));
  }

  /** Adds an axis and repeats the value along it. */
  private Value grow(Value x) {
    int axis = random.nextInt(x.rank() + 1);
    List<Size> shape = new ArrayList<>(x.shape());
    shape.add(axis, Size.of(draft.room(x) >= 4 ? random.nextInt(1, 5) : 1));
    return x.unsqueeze(axis).expand(shape);
  }

  private Value view(Value x, int axis) {
    long size = draft.size(x, axis);
    boolean roomy = draft.room(x) >= 3;
    return switch (random.nextInt(9)) {
      case 0, 1 -> {
        List<Integer> order = new ArrayList<>(IntStream.range(0, x.rank()).boxed().toList());
        Collections.shuffle(order, random);
        yield x.permute(order.stream().mapToInt(Integer::intValue).toArray());
      }
      case 2, 3 -> reshape(x, axis, size);
      case 4 -> x.rank() < Draft.MOST_RANK ? grow(x) : x.flatten(0, 1);
      case 5, 6 -> slice(x, axis, size);
      case 7 -> {
        Object after = roomy && draft.oneIn(4) ? x.size(axis) : random.nextInt(roomy ? 4 : 2);
        yield x.pad(axis, random.nextInt(roomy ? 3 : 1), after, draft.pick(List.of(0, 1, -3)));
      }
      default -> {
        Value other =
            draft.source(x.type(), with(x.shape(), axis, draft.newSize(Math.max(1, size))));
        yield !roomy
            ? other.concat(axis, x.slice(axis, 0, 1))
            : draft.oneIn(2) ? x.concat(axis, other) : other.concat(axis, x, x.square());
      }
    };
  }

  private Value reshape(Value x, int axis, long size) {
    List<Size> shape = new ArrayList<>(x.shape());
    for (int factor : List.of(4, 3, 2)) {
      if (size % factor == 0 && x.rank() < Draft.MOST_RANK && !draft.oneIn(3)) {
        shape.set(axis, x.size(axis).div(factor));
        shape.add(axis + random.nextInt(2), Size.of(factor));
        return x.reshape(shape);
      }
    }
    if (draft.oneIn(3)) {
      Collections.shuffle(shape, random);
      return x.reshape(shape);
    }
    return axis + 1 < x.rank()
        ? x.flatten(axis, random.nextInt(axis + 1, x.rank()))
        : x.flatten(0, axis);
  }

  private Value slice(Value x, int axis, long size) {
    long front = random.nextLong(size / 3 + 2);
    long back = size - random.nextLong(size / 3 + 1);
    return switch (random.nextInt(6)) {
      case 0 -> x.flip(axis);
      case 1 -> size > 0 ? x.select(axis, random.nextLong(-size, size)) : x;
      case 2 -> x.slice(axis, x.size(axis).div(2), Long.MAX_VALUE);
      case 3 ->
          x.slice(
              axis,
              back,
              draft.oneIn(2) ? Long.MIN_VALUE : front - size - 1,
              -random.nextInt(1, 3));
      default ->
          x.slice(
              axis,
              front,
              back < size && draft.oneIn(2) ? back - size : back,
              draft.oneIn(3) ? random.nextInt(2, 4) : 1);
    };
  }

  private Value reduction(Value x, int axis) {
    int[] axes =
        draft.oneIn(3)
            ? new int[] {-1}
            : IntStream.range(0, x.rank())
                .filter(other -> other == axis || draft.oneIn(4))
                .toArray();
    BiFunction<Value, Axes, Value> reduction = draft.pick(REDUCTIONS);
    return switch (random.nextInt(10)) {
      case 0 -> x.cumsum(axis);
      case 1 ->
          draft.size(x, axis) == 0
              ? x.sum(axis)
              : draft.oneIn(2) ? x.argmax(axis) : x.argmin(Axes.keep(axis));
      case 2 ->
          draft.oneIn(2)
              ? x.softmax(axis)
              : draft.oneIn(2) ? x.layerNorm(null, null, 0.1) : x.rmsNorm(null, 0.1);
      case 3, 4, 5 -> draft.pick(COMMON).apply(number(x), reduction.apply(x, Axes.keep(axes)));
      default -> reduction.apply(x, draft.oneIn(3) ? Axes.keep(axes) : Axes.of(axes));
    };
  }

  private Value indexed(Value x, int axis) {
    long size = draft.size(x, axis);
    if (size == 0) {
      return x.flip(axis);
    }
    if (draft.oneIn(6)) {
      return x.takeAlongAxis(axis, integer(x).cast(DataType.I64).mod(fusion.valueOf(x.size(axis))));
    }
    Size count = draft.newSize(size * Math.clamp(draft.room(x), 1, 3));
    List<Size> shape = with(x.shape(), axis, count);
    return switch (random.nextInt(5)) {
      case 0 -> x.takeAlongAxis(axis, draft.indices(size, shape));
      case 1 -> x.scatterAdd(axis, draft.indices(size, shape), draft.source(x.type(), shape));
      case 2 ->
          x.indexAdd(axis, draft.indices(size, List.of(count)), draft.source(x.type(), shape));
      default -> {
        boolean matrix = x.rank() < Draft.MOST_RANK && draft.room(x) >= 6 && draft.oneIn(3);
        yield x.gather(
            axis, draft.indices(size, matrix ? List.of(Size.of(2), count) : List.of(count)));
      }
    };
  }

  private Value matmul(Value x) {
    if (x.rank() >= 2 && draft.size(x, -2) <= draft.room(x) && draft.oneIn(3)) {
      Value shared = draft.oneIn(2) ? x : x.mul(0.5);
      return shared.matmul(shared.transpose(-1, -2));
    }
    long most = Math.max(1, draft.size(x, -1)) * Math.max(1, draft.room(x));
    Size free = draft.newSize(Math.min(most, 80));
    List<Size> shape = new ArrayList<>(List.of(x.size(-1), free));
    if (x.rank() > 2 && draft.oneIn(2)) {
      shape.addAll(0, x.shape().subList(random.nextInt(x.rank() - 2), x.rank() - 2));
    } else if (draft.oneIn(3)) {
      Value weight = draft.source(x.type(), shape.reversed());
      return x.linear(weight, draft.oneIn(3) ? null : draft.source(x.type(), List.of(free)));
    }
    Value other = draft.source(x.type(), shape);
    return x.rank() >= 2 && draft.oneIn(4)
        ? other.transpose(-1, -2).matmul(x.transpose(-1, -2))
        : x.matmul(other);
  }
}
