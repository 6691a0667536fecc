package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import org.jspecify.annotations.Nullable;

/**
 * A {@link Stmt.Sort}. Keys that can still be among the least are appended to the first half of the
 * room. When that is full it is sorted and cut to the count, and the last key that is left becomes
 * the limit for later ones. So a top-k compares most vectors with the limit and does nothing else,
 * and a full sort appends every key and sorts once.
 */
final class Sorter {
  private final LlvmBuilder code;
  private final PairSort sort;
  private final Scalar type;
  private final LlvmValue keys;
  private final LlvmValue positions;
  private final LlvmValue count;
  private final LlvmValue capacity;
  private final Variable filled;

  /** The greatest key that is still wanted. */
  private final Variable limit;

  /** Writes what comes before the loop. */
  Sorter(Frame frame, Stmt.Sort statement) {
    code = frame.code();
    type = Representations.stored(statement.key().type());
    sort = new PairSort(type, frame.isa());
    keys = frame.address(statement.keys(), frame.value(statement.offset()));
    positions = frame.address(statement.positions(), frame.value(statement.offset()));
    count = frame.value(statement.count());
    capacity = frame.value(statement.room()).lshr(1);
    filled = code.variable(code.constant(0));
    limit = code.variable(code.constant(type, ~lowest()));
  }

  private long lowest() {
    return -1L << (type.bits() - 1);
  }

  /** Takes the keys of some lanes. */
  void offer(LlvmValue key, LaneGroup lanes) {
    LlvmValue offered = lanes.spread(key);
    LlvmValue wanted = lanes.within(offered.le(limit.get()));
    LlvmValue mask = lanes.mask();
    code.rarely(
        wanted.any(),
        () -> {
          LlvmValue live =
              mask == null
                  ? code.constant((long) lanes.width() * lanes.parts())
                  : mask.laneBits().intrinsic("ctpop");
          code.when(
              lanes.within(wanted.not()).any().or(filled.get().add(live).gt(capacity)),
              () -> appendEach(offered, wanted, lanes),
              () -> {
                appendAll(offered, lanes);
                filled.update(live::add);
              });
        });
  }

  private void appendAll(LlvmValue offered, LaneGroup lanes) {
    LlvmValue numbers = LaneGroup.positions(code, Scalar.I32, lanes.width(), lanes.parts());
    storeRun(keys.at(type, filled.get()), offered, lanes.mask());
    storeRun(
        positions.at(Scalar.I32, filled.get()),
        numbers.add(lanes.first().to(Scalar.I32)),
        lanes.mask());
  }

  private void appendEach(LlvmValue offered, LlvmValue wanted, LaneGroup lanes) {
    int all = lanes.width() * lanes.parts();
    LlvmValue spilled = code.stack("offered keys", all * type.bytes());
    storeRun(spilled, offered, null);
    for (int part = 0; part < lanes.parts(); part += Long.SIZE / lanes.width()) {
      int first = part * lanes.width();
      Variable rest = code.variable(bits(wanted, part, lanes));
      code.when(
          rest.get().ne(0),
          () ->
              code.repeat(
                  () -> {
                    LlvmValue bits = rest.get();
                    LlvmValue lane =
                        code.call(bits.type(), "llvm.cttz.i64", bits, code.constant(Scalar.I1, 1))
                            .add(first);
                    append(LlvmMemory.load(spilled.at(type, lane), type), lanes.first().add(lane));
                    rest.set(bits.and(bits.add(-1)));
                    return rest.get().ne(0);
                  }));
    }
  }

  /** Returns an i64 with a bit for each of up to 64 lanes, from those of one part on. */
  private LlvmValue bits(LlvmValue wanted, int firstPart, LaneGroup lanes) {
    LlvmValue bits = code.constant(0);
    for (int i = 0; firstPart + i < lanes.parts() && i * lanes.width() < Long.SIZE; i++) {
      bits = bits.or(wanted.part(firstPart + i).laneBits().shl(i * lanes.width()));
    }
    return bits;
  }

  private void append(LlvmValue key, LlvmValue lane) {
    code.rarely(filled.get().eq(capacity), this::thinOut);
    LlvmMemory.store(keys.at(type, filled.get()), key);
    LlvmMemory.store(positions.at(Scalar.I32, filled.get()), lane.to(Scalar.I32));
    filled.update(size -> size.add(1));
  }

  /** A later key that equals the last one kept ranks after it, so the limit is one less. */
  private void thinOut() {
    sort.call(keys, positions, capacity, capacity);
    filled.set(count);
    LlvmValue last = LlvmMemory.load(keys.at(type, count.add(-1)), type);
    limit.set(last.max(last.constant(lowest() + 1)).add(-1));
  }

  /** Writes what comes after the loop. */
  void finish() {
    sort.call(keys, positions, filled.get(), capacity);
  }

  private static void storeRun(LlvmValue address, LlvmValue values, @Nullable LlvmValue mask) {
    if (mask == null) {
      LlvmMemory.store(LlvmMemory.run(address, values.type(), values.partCount()), values);
    } else {
      LlvmMemory.store(address, values, mask);
    }
  }
}
