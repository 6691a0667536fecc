package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.tiling.ProductFormat;
import java.util.Iterator;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The innermost loop of a matrix product: a tile of sums that stays in registers.
 *
 * <p>It adds one chunk of products at a time, and then adds that sum, times the chunk's scales if
 * there are any, to the tile in scratch. This keeps long sums accurate, and gives each element the
 * same order of additions in every tile. The right operand is widened as it is loaded.
 */
final class MicroKernel {
  /**
   * What a tile is computed from.
   *
   * @param left the first row's first word, or its pointers to segments
   * @param leftStride in bytes, between rows or between one row's pointers
   * @param lastRow the last row that exists, which stands in for any after it
   * @param rightStride in columns, between steps
   * @param adds whether the sums are added to those in scratch
   * @param scaling the arguments of {@link ChunkScales}, if there are scales
   */
  record Operands(
      LlvmValue left,
      LlvmValue leftStride,
      LlvmValue lastRow,
      LlvmValue right,
      LlvmValue rightStride,
      LlvmValue steps,
      LlvmValue sums,
      LlvmValue sumStride,
      LlvmValue adds,
      TilePrefetch.Cursor ahead,
      List<LlvmValue> scaling) {

    private LlvmValue[] toArray() {
      Stream<LlvmValue> always =
          Stream.of(
              left,
              leftStride,
              lastRow,
              right,
              rightStride,
              steps,
              sums,
              sumStride,
              adds,
              ahead.address(),
              ahead.step());
      return Stream.concat(always, scaling.stream()).toArray(LlvmValue[]::new);
    }

    /** The tile serves one product, so what is a constant at one call is so at all. */
    private Operands asParametersOf(LlvmBuilder code) {
      LlvmValue[] given = toArray();
      Iterator<LlvmValue> p =
          IntStream.range(0, given.length)
              .mapToObj(
                  i -> {
                    Long known = given[i].known();
                    return known == null
                        ? code.parameter(i)
                        : code.constant(given[i].element(), (long) known);
                  })
              .iterator();
      return new Operands(
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          p.next(),
          new TilePrefetch.Cursor(p.next(), p.next()),
          scaling.stream().map(_ -> p.next()).toList());
    }
  }

  private final ProductPlan plan;
  private final ProductFormat format;
  private final Multiplier multiplier;
  private final int rows;
  private final int vectors;
  private final LlvmBuilder code;
  private final Operands in;
  private final @Nullable ChunkScales scales;
  private final int chunkSteps;
  private final boolean shortSums;

  private MicroKernel(ProductPlan plan, int rows, int vectors, Operands in) {
    this.plan = plan;
    this.rows = rows;
    this.vectors = vectors;
    this.in = in;
    format = plan.format();
    multiplier = plan.multiplier();
    code = in.left.code();
    ProductOperand.Scales described = plan.scales();
    scales = described == null ? null : new ChunkScales(plan, described, vectors, in.scaling);
    chunkSteps = format.chunk() / plan.group();
    shortSums = multiplier.hasShortSums(chunkSteps);
  }

  /**
   * Calls the tile of so many rows and vectors. Each product of a kernel has a name for its own.
   */
  static void call(String product, ProductPlan plan, int rows, int vectors, Operands operands) {
    operands
        .left
        .code()
        .invoke(
            product + ".tile." + rows + "x" + vectors,
            code -> new MicroKernel(plan, rows, vectors, operands.asParametersOf(code)).define(),
            operands.toArray());
  }

  private LlvmValue row(int r) {
    return code.constant(r).min(in.lastRow);
  }

  private void define() {
    LlvmValue starts =
        LlvmValue.bundle(
            rows,
            r ->
                format.left() == ProductFormat.Left.RUNS
                    ? in.left.at(Scalar.PTR, r)
                    : in.left.at(Scalar.I8, row(r).mul(in.leftStride)));
    LlvmType vector = multiplier.vector();
    LlvmType total = scales == null ? vector : Scalar.F32.times(vector.lanes());
    LlvmValue targets =
        LlvmValue.bundle(
            rows,
            r -> LlvmMemory.run(in.sums.at(total.element(), in.sumStride.mul(r)), total, vectors));
    if (scales != null) {
      LlvmValue none = code.constant(Scalar.F32, 0).splat(vector.lanes());
      code.when(in.adds.not(), () -> LlvmMemory.store(targets, none));
    }
    eachChunk(
        (chunk, start, end) -> {
          Variable sums = sumChunk(starts, chunk, start, end);
          if (scales == null) {
            code.when(
                in.adds.or(start.ne(0)),
                () -> sums.update(part -> part.add(LlvmMemory.load(targets, vector))));
            LlvmMemory.store(targets, sums.get());
          } else {
            if (TilePrefetch.streams(plan, rows)) {
              scales.prefetch(
                  chunk.add(
                      Math.ceilDiv(TilePrefetch.STREAM_DISTANCE, chunkSteps * plan.stepBytes())));
            }
            LlvmValue whole = shortSums ? multiplier.joinShort(sums.get()) : sums.get();
            scales.addTo(targets, whole, chunk, this::row);
          }
        });
  }

  private interface ChunkBody {
    /** Takes a chunk's number, and its steps from the start to below the end. */
    void emit(LlvmValue chunk, LlvmValue start, LlvmValue end);
  }

  /** A shallow product has no loop here, whose counters would cost it a tenth of its time. */
  private void eachChunk(ChunkBody body) {
    Long steps = in.steps.known();
    if (steps != null && steps <= chunkSteps) {
      body.emit(code.constant(0), code.constant(0), in.steps);
      return;
    }
    Variable chunks = code.variable(code.constant(0));
    code.repeat(
        () -> {
          LlvmValue chunk = chunks.get();
          LlvmValue start = chunk.mul(chunkSteps);
          LlvmValue end = start.add(chunkSteps).min(in.steps);
          body.emit(chunk, start, end);
          chunks.set(chunk.add(1));
          return end.lt(in.steps);
        });
  }

  private Variable sumChunk(LlvmValue starts, LlvmValue chunk, LlvmValue start, LlvmValue end) {
    LlvmValue zero = code.constant(multiplier.word(), 0).splat(plan.lanes());
    Variable sums = code.variable(LlvmValue.bundle(rows * vectors, _ -> zero));
    UnaryOperator<LlvmValue> centre = scales == null ? w -> w : scales.centring(chunk);
    if (format.left() != ProductFormat.Left.RUNS) {
      LlvmValue count = format.leftScaled() ? code.constant(chunkSteps) : end.sub(start);
      sumRun(starts.at(multiplier.word(), start.mul(leftStep())), start, count, centre, sums);
      return sums;
    }
    int length = format.segment() / plan.group();
    Variable segment =
        code.variable(chunk.mul(format.chunk() / format.segment()).mul(in.leftStride));
    code.loop(
        start,
        end,
        length,
        first -> {
          LlvmValue run = LlvmMemory.load(starts.at(Scalar.I8, segment.get()), Scalar.PTR);
          segment.update(offset -> offset.add(in.leftStride));
          sumRun(run, first, code.constant(length), centre, sums);
        });
    return sums;
  }

  /** Adds so many steps from the first on, given where each row has the first. */
  private void sumRun(
      LlvmValue starts,
      LlvmValue first,
      LlvmValue count,
      UnaryOperator<LlvmValue> centre,
      Variable sums) {
    int unrolled = unrolled();
    Long known = count.known();
    boolean even = plan.nibbles() || unrolled == 1 || (known != null && known % unrolled == 0);
    LlvmValue whole = even ? count : count.and(-unrolled);
    IntFunction<Consumer<LlvmValue>> turn =
        length ->
            j -> {
              LlvmValue lefts = starts.at(multiplier.word(), j.mul(leftStep()));
              sums.update(old -> steps(lefts, first.add(j), length, centre, old));
            };
    code.loop(code.constant(0), whole, unrolled, turn.apply(unrolled));
    if (!even) {
      code.loop(whole, count, 1, turn.apply(1));
    }
  }

  /** Returns how many words apart one row's steps are. */
  private long leftStep() {
    return format.left() == ProductFormat.Left.COLUMNS ? ProductFormat.LEFT_GROUP : 1;
  }

  /** With few registers a step is so short that the loop's own instructions would hold it up. */
  private int unrolled() {
    if (plan.nibbles()) {
      return 2;
    } else if (multiplier.isa().registers() >= 32
        || rows < format.tileRows()
        || multiplier.addsApart()) {
      return 1;
    }
    // A stride that is not a constant takes a register for each further step.
    return plan.panels() != null ? 4 : 2;
  }

  private LlvmValue steps(
      LlvmValue lefts, LlvmValue k, int count, UnaryOperator<LlvmValue> centre, LlvmValue sums) {
    Scalar word = multiplier.word();
    Scalar unit = plan.rightUnit();

    LlvmValue stride =
        plan.panels() == null
            ? in.rightStride
            : k.constant(vectors * plan.lanes() / (plan.nibbles() ? 2 : 1));

    LlvmValue rights = in.right.at(unit, k.mul(stride));
    TilePrefetch.emit(plan, rows, in.ahead, k, count, rights);
    LlvmValue result = sums;
    for (int i = 0; i < count; i++) {
      LlvmValue right = right(plan.nibbles() ? rights : rights.at(unit, stride.mul(i)), i);
      result = step(lefts.at(word, i * leftStep()), centre.apply(right), result);
    }
    return result;
  }

  /** Loads one step of the right operand as words. Four-bit steps come in pairs. */
  private LlvmValue right(LlvmValue address, int step) {
    LlvmType stored = Representations.stored(plan.right()).times(plan.lanes() * plan.group());
    LlvmValue loaded = LlvmMemory.load(LlvmMemory.run(address, stored, vectors), stored);
    if (!plan.nibbles()) {
      return multiplier.widen(plan.right(), loaded).as(multiplier.word());
    }
    boolean single = plan.group() == 1;
    LlvmValue words = single ? loaded.zext(Scalar.I32) : loaded.as(Scalar.I32);
    LlvmValue low = step == 0 ? words : words.lshr(4);
    return (single && step == 1 ? low : low.and(0x0f0f0f0f)).to(multiplier.word());
  }

  private LlvmValue step(LlvmValue lefts, LlvmValue right, LlvmValue sums) {
    return LlvmValue.bundle(
        rows,
        r -> {
          LlvmValue left = LlvmMemory.load(lefts.part(r), multiplier.word()).splat(plan.lanes());
          LlvmValue old = LlvmValue.bundle(vectors, v -> sums.part(r * vectors + v));
          return shortSums
              ? multiplier.addShort(left, right, old)
              : multiplier.add(left, right, old);
        });
  }
}
