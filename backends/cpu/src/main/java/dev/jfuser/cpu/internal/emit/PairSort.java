package dev.jfuser.cpu.internal.emit;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.function.BinaryOperator;

/**
 * The function that sorts integer keys with their i32 positions, stably, in arrays that have as
 * much room again. Few keys are ranked by counting, with vectors and no branch on the data. More go
 * through a radix sort, from the lowest byte up, which skips the bytes that all keys share.
 */
final class PairSort {
  /** Up to so many vectors of keys, counting is quicker than the radix sort's passes. */
  private static final int COUNTED_VECTORS = 12;

  private static final int DIGITS = 256;

  /** Two arrays with an element for each pair. */
  private record Pairs(LlvmValue keys, LlvmValue positions) {}

  private final Scalar type;
  private final int lanes;

  PairSort(Scalar type, Isa isa) {
    this.type = type;
    this.lanes = isa.lanes();
  }

  /** Sorts so many pairs, using the room that starts {@code spare} elements after the first. */
  void call(LlvmValue keys, LlvmValue positions, LlvmValue size, LlvmValue spare) {
    keys.code().invoke("sort." + type, this::define, keys, positions, size, spare);
  }

  private void define(LlvmBuilder code) {
    Pairs pairs = new Pairs(code.parameter(0), code.parameter(1));
    LlvmValue size = code.parameter(2);
    code.when(
        size.le(code.constant((long) COUNTED_VECTORS * lanes)),
        () -> byCounting(code, pairs, size),
        () -> byDigits(code, pairs, size, code.parameter(3)));
  }

  /** The rank of a key is how many are less, and how many equal ones come before it. */
  private void byCounting(LlvmBuilder code, Pairs pairs, LlvmValue size) {
    int most = COUNTED_VECTORS * lanes;
    Pairs copy =
        new Pairs(
            code.stack("keys", most * type.bytes()), code.stack("positions", most * Integer.BYTES));
    LlvmValue ranks = code.stack("ranks", most * Integer.BYTES);
    copy(code, pairs, copy, size);
    code.loop(
        code.constant(0),
        size,
        lanes,
        first -> {
          LlvmValue present = LaneGroup.below(size.sub(first).min(code.constant(lanes)), lanes);
          LlvmValue own = LlvmMemory.load(pairs.keys.at(type, first), type, present);
          LlvmValue numbers =
              code.sequence(Scalar.I32.times(lanes), i -> i).add(first.to(Scalar.I32));
          Variable rank = code.variable(numbers.constant(0).splat(lanes));
          LlvmValue end = first.add(lanes).min(size);
          count(rank, pairs, code.constant(0), first, (key, _) -> key.le(own));
          count(
              rank,
              pairs,
              first,
              end,
              (key, other) -> other.to(Scalar.I32).lt(numbers).select(key.le(own), key.lt(own)));
          count(rank, pairs, end, size, (key, _) -> key.lt(own));
          LlvmMemory.store(ranks.at(Scalar.I32, first), rank.get());
        });
    code.loop(
        size,
        i ->
            move(
                copy,
                i,
                pairs,
                LlvmMemory.load(ranks.at(Scalar.I32, i), Scalar.I32).zext(Scalar.I64)));
  }

  /** Adds one to each lane's rank for every key in a range that, given its place, comes before. */
  private void count(
      Variable rank, Pairs pairs, LlvmValue from, LlvmValue to, BinaryOperator<LlvmValue> before) {
    from.code()
        .loop(
            from,
            to,
            1,
            other -> {
              LlvmValue counts =
                  before.apply(LlvmMemory.load(pairs.keys.at(type, other), type), other);
              rank.update(sum -> sum.add(counts.zext(Scalar.I32)));
            });
  }

  private void byDigits(LlvmBuilder code, Pairs pairs, LlvmValue size, LlvmValue spare) {
    LlvmValue counts = code.stack("counts", type.bytes() * DIGITS * Integer.BYTES);
    code.loop(
        code.constant(0),
        code.constant((long) type.bytes() * DIGITS),
        lanes,
        i -> LlvmMemory.store(counts.at(Scalar.I32, i), code.constant(Scalar.I32, 0).splat(lanes)));
    code.loop(
        size,
        i -> {
          LlvmValue key = LlvmMemory.load(pairs.keys.at(type, i), type);
          for (int pass = 0; pass < type.bytes(); pass++) {
            increment(counter(counts, key, code.constant(pass)));
          }
        });
    Variable start = code.variable(code.constant(0));
    code.loop(
        code.constant(type.bytes()),
        pass -> {
          Pairs from = advanced(pairs, start.get());
          LlvmValue alike =
              LlvmMemory.load(counter(counts, LlvmMemory.load(from.keys, type), pass), Scalar.I32);
          code.when(
              alike.zext(Scalar.I64).ne(size),
              () -> {
                start.update(spare::sub);
                distribute(code, from, advanced(pairs, start.get()), size, counts, pass);
              });
        });
    code.when(start.get().ne(0), () -> copy(code, advanced(pairs, spare), pairs, size));
  }

  /** Turns one pass's counts into the places where each digit starts, and moves the pairs there. */
  private void distribute(
      LlvmBuilder code, Pairs from, Pairs to, LlvmValue size, LlvmValue counts, LlvmValue pass) {
    Variable total = code.variable(code.constant(Scalar.I32, 0));
    code.loop(
        code.constant(DIGITS),
        digit -> {
          LlvmValue address = counts.at(Scalar.I32, pass.mul(DIGITS).add(digit));
          LlvmValue count = LlvmMemory.load(address, Scalar.I32);
          LlvmMemory.store(address, total.get());
          total.update(count::add);
        });
    code.loop(
        size,
        i -> {
          LlvmValue key = LlvmMemory.load(from.keys.at(type, i), type);
          move(from, i, to, increment(counter(counts, key, pass)).zext(Scalar.I64));
        });
  }

  /** Returns the address of the counter for a key's byte. The sign is flipped to order it last. */
  private LlvmValue counter(LlvmValue counts, LlvmValue key, LlvmValue pass) {
    LlvmValue unsigned = key.xor(key.constant(1L << (type.bits() - 1)));
    LlvmValue digit = unsigned.binary("lshr", pass.mul(Byte.SIZE).to(type)).and(DIGITS - 1);
    return counts.at(Scalar.I32, pass.mul(DIGITS)).at(Scalar.I32, digit.zext(Scalar.I64));
  }

  /** Returns the counter as it was. */
  private static LlvmValue increment(LlvmValue counter) {
    LlvmValue count = LlvmMemory.load(counter, Scalar.I32);
    LlvmMemory.store(counter, count.add(1));
    return count;
  }

  private Pairs advanced(Pairs pairs, LlvmValue elements) {
    return new Pairs(pairs.keys.at(type, elements), pairs.positions.at(Scalar.I32, elements));
  }

  private void copy(LlvmBuilder code, Pairs from, Pairs to, LlvmValue size) {
    code.loop(size, i -> move(from, i, to, i));
  }

  private void move(Pairs from, LlvmValue source, Pairs to, LlvmValue target) {
    LlvmValue key = LlvmMemory.load(from.keys.at(type, source), type);
    LlvmValue position = LlvmMemory.load(from.positions.at(Scalar.I32, source), Scalar.I32);
    LlvmMemory.store(to.keys.at(type, target), key);
    LlvmMemory.store(to.positions.at(Scalar.I32, target), position);
  }
}
