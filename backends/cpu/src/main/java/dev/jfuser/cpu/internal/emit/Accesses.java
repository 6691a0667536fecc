package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.ir.DataType;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Loads from buffers and stores to them. No store touches an element that no live lane names, and
 * no load reaches before the first such element or past the last.
 */
final class Accesses {
  /** The widest step that is cheaper to read as whole vectors than to gather. */
  private static final int WIDEST_STEP = 4;

  /** The same where all lanes are read, and for stores that together fill every gap. */
  private static final int WIDEST_WHOLE_STEP = 8;

  /** Strided stores that may be interleaved with each other. */
  private record Comb(Buffer buffer, Reg base, long step) {}

  private final Map<Comb, TreeMap<Long, Stmt.Store>> waiting = new LinkedHashMap<>();

  private final Frame frame;
  private final LlvmBuilder code;
  private Combs combs;
  private GuardedLoads guarded;

  Accesses(Frame frame) {
    this.frame = frame;
    this.code = frame.code();
    this.combs = new Combs(frame, List.of());
    this.guarded = new GuardedLoads(frame, combs, List.of());
  }

  /** Prepares for the body of a lanes loop. */
  void enter(List<Stmt> body) {
    combs = new Combs(frame, body);
    guarded = new GuardedLoads(frame, combs, body);
  }

  /** See {@link GuardedLoads#padded}. */
  @Nullable LlvmValue padded(Expr.Select select, LaneGroup lanes) {
    return lanes.width() > 1 ? guarded.padded(select, lanes) : null;
  }

  LlvmValue load(Expr.Load load, LaneGroup lanes) {
    finishStores(lanes);
    Reg guardReg = load.guard();
    LlvmValue guard = guardReg == null ? null : frame.value(guardReg);
    LlvmValue stored =
        frame.isUniform(load.offset())
            ? loadUniform(load, guard, lanes)
            : loadLanes(load, guard, lanes);
    return Representations.fromMemory(load.buffer().type(), stored, frame.isa());
  }

  private LlvmValue loadUniform(Expr.Load load, @Nullable LlvmValue guard, LaneGroup lanes) {
    Scalar element = Representations.stored(load.buffer().type());
    LlvmValue address = frame.address(load.buffer(), frame.value(load.offset()));
    if (guard == null) {
      return LlvmMemory.load(address, element);
    }
    LlvmValue zero = code.constant(element, 0);
    LlvmValue needed = guard.type().isVector() ? lanes.within(guard).any() : guard;
    return guard.select(
        code.choose(needed, () -> LlvmMemory.load(address, element), () -> zero), zero);
  }

  private LlvmValue loadLanes(Expr.Load load, @Nullable LlvmValue guard, LaneGroup lanes) {
    Scalar element = Representations.stored(load.buffer().type());
    long step = frame.step(load.offset());
    if (guard != null && step == 1) {
      return guarded.load(load, code.constant(element, 0), lanes);
    }
    LlvmValue mask = guard == null ? lanes.mask() : lanes.within(guard);
    if (mask == null && step > 1 && step <= WIDEST_WHOLE_STEP) {
      LlvmValue starts = starts(load.buffer(), load.offset(), lanes);
      LlvmType vector = element.times(lanes.width());
      int phase = combs.phase(load, (int) step);
      if (phase < 0) {
        return loadEvery((int) step, starts, vector);
      }
      LlvmValue first = starts.at(element, -phase);
      return every(
          (int) step,
          phase,
          IntStream.range(0, (int) step)
              .mapToObj(i -> LlvmMemory.load(first.at(element, (long) i * lanes.width()), vector))
              .toList());
    } else if (!isDense(step, element)) {
      return new Gather(frame, load, lanes).load(mask);
    }
    LlvmValue starts = starts(load.buffer(), load.offset(), lanes);
    LlvmValue span =
        mask == null
            ? LlvmMemory.load(starts, element.times(lanes.width()))
            : loadSome(starts, element, inMemoryOrder(all(mask, lanes), step), guard != null);
    return step == 1
        ? span
        : span.shuffle(lanes.width(), i -> step < 0 ? lanes.width() - 1 - i : i * (int) step);
  }

  /**
   * Picks every so many elements of some vectors, from one on. An even step is halved first, with
   * shuffles that the loads at the other phases share.
   */
  private static LlvmValue every(int step, int phase, List<LlvmValue> vectors) {
    int width = vectors.getFirst().lanes();
    if (step % 2 == 0) {
      return every(
          step / 2,
          phase / 2,
          IntStream.range(0, step / 2)
              .mapToObj(
                  v ->
                      vectors
                          .get(2 * v)
                          .shuffle(vectors.get(2 * v + 1), width, i -> 2 * i + phase % 2))
              .toList());
    }
    LlvmValue result = vectors.getFirst().shuffle(width, i -> (i * step + phase) % width);
    for (int next = 1; next < step; next++) {
      int source = next;
      result =
          result.shuffle(
              vectors.get(next),
              width,
              i -> (i * step + phase) / width == source ? width + (i * step + phase) % width : i);
    }
    return result;
  }

  /** Reads the whole vectors that strided lanes lie in. The last one ends at the last lane. */
  private static LlvmValue loadEvery(int step, LlvmValue starts, LlvmType vector) {
    int width = vector.lanes();
    int lastStart = (width - 1) * step + 1 - width;
    LlvmValue result = LlvmMemory.load(starts, vector);
    for (int covered = width; covered < lastStart + width; covered += width) {
      int done = covered;
      int start = Math.min(covered, lastStart);
      LlvmValue next = LlvmMemory.load(starts.at(vector.element(), start), vector);
      result =
          result.shuffle(
              next,
              width,
              i ->
                  i * step < done
                      ? (done == width ? i * step : i)
                      : width + Math.min(i * step - start, width - 1));
    }
    return result;
  }

  private LlvmValue loadSome(LlvmValue starts, Scalar element, LlvmValue mask, boolean hasGuard) {
    return !hasGuard || frame.isa().masks(element.bytes())
        ? LlvmMemory.load(starts, element, mask)
        : GuardedLoads.withoutMasks(starts, mask, code.constant(element, 0));
  }

  /** Returns whether lanes so far apart are cheaper to reach as whole vectors than one by one. */
  private boolean isDense(long step, Scalar element) {
    return Math.abs(step) == 1
        || (step > 1 && step <= WIDEST_STEP && frame.isa().masks(element.bytes()));
  }

  /** Writes a store, or if it is strided holds it back for those that fill its gaps. */
  void store(Stmt.Store store, LaneGroup lanes) {
    long step = frame.step(store.offset());
    if (step < 2 || step > WIDEST_WHOLE_STEP) {
      storeAlone(store, lanes);
      return;
    }
    Combs.Place place = combs.place(store.offset());
    waiting
        .computeIfAbsent(new Comb(store.buffer(), place.base(), step), _ -> new TreeMap<>())
        .put(place.distance(), store);
  }

  /** Writes the stores that were held back. */
  void finishStores(LaneGroup lanes) {
    waiting.forEach(
        (comb, stores) -> {
          if (stores.size() == comb.step && stores.lastKey() - stores.firstKey() == comb.step - 1) {
            storeInterleaved(List.copyOf(stores.values()), lanes);
          } else {
            stores.values().forEach(store -> storeAlone(store, lanes));
          }
        });
    waiting.clear();
  }

  private void storeInterleaved(List<Stmt.Store> stores, LaneGroup lanes) {
    Buffer buffer = stores.getFirst().buffer();
    int step = stores.size();
    int width = lanes.width();
    List<LlvmValue> values =
        stores.stream()
            .map(
                store ->
                    Representations.toMemory(
                        buffer.type(), lanes.spread(frame.value(store.value()))))
            .toList();
    LlvmValue starts = starts(buffer, stores.getFirst().offset(), lanes);
    LlvmValue mask = lanes.mask();
    for (int vector = 0; vector < step; vector++) {
      int first = vector * width;
      LlvmValue merged = values.getFirst().shuffle(width, i -> (first + i) / step);
      for (int next = 1; next < step; next++) {
        int source = next;
        merged =
            merged.shuffle(
                values.get(next),
                width,
                i -> (first + i) % step == source ? width + (first + i) / step : i);
      }
      LlvmValue address = starts.at(merged.element(), first);
      if (mask == null) {
        LlvmMemory.store(address, merged);
      } else {
        LlvmMemory.store(address, merged, mask.shuffle(width, i -> (first + i) / step));
      }
    }
  }

  private void storeAlone(Stmt.Store store, LaneGroup lanes) {
    Buffer buffer = store.buffer();
    LlvmValue value = frame.value(store.value());
    if (frame.isUniform(store.offset())) {
      LlvmValue address = frame.address(buffer, frame.value(store.offset()));
      LlvmMemory.store(address, Representations.toMemory(buffer.type(), value.first()));
      return;
    }
    long step = frame.step(store.offset());
    LlvmValue values = lanes.spread(value);
    LlvmValue mask = lanes.mask();
    if (step == 1 && mask == null) {
      storeWhole(buffer, frame.address(buffer, frame.value(store.offset())), values, lanes);
      return;
    }
    LlvmValue stored = Representations.toMemory(buffer.type(), values);
    if (step == 1 && mask != null && frame.mayStream(buffer) && stored.type().bytes() == Abi.LINE) {
      storeTail(frame.address(buffer, frame.value(store.offset())), stored, mask);
    } else if (!isDense(step, stored.element())) {
      LlvmMemory.store(addresses(buffer, store.offset(), lanes), stored, all(mask, lanes));
    } else if (mask == null && step == -1) {
      LlvmMemory.store(starts(buffer, store.offset(), lanes), inMemoryOrder(stored, step));
    } else {
      LlvmValue wanted = inMemoryOrder(all(mask, lanes), step);
      LlvmMemory.store(starts(buffer, store.offset(), lanes), inMemoryOrder(stored, step), wanted);
    }
  }

  /** Joins the parts of a narrow type, so that each store is as wide as a register. */
  private void storeWhole(Buffer buffer, LlvmValue address, LlvmValue values, LaneGroup lanes) {
    LlvmValue joined =
        buffer.type() == DataType.BF16
            ? Halves.packBfloat(values, lanes.parts() > 1)
            : Representations.toMemory(buffer.type(), values);
    while (joined.partCount() > 1 && joined.type().bytes() < frame.isa().vectorBytes()) {
      joined = joined.pairwise((a, b) -> a.shuffle(b, 2 * a.lanes(), i -> i));
    }
    LlvmValue vectors = joined;
    LlvmValue starts = LlvmMemory.run(address, vectors.type(), vectors.partCount());
    if (!frame.mayStream(buffer) || vectors.partCount() * vectors.type().bytes() < Abi.LINE) {
      LlvmMemory.store(starts, vectors);
      return;
    }
    code.when(
        streams(address),
        () -> LlvmMemory.stream(starts, vectors),
        () -> LlvmMemory.store(starts, vectors));
  }

  /** An ordinary store among streamed ones would hold them all up until its line had been read. */
  private void storeTail(LlvmValue address, LlvmValue vector, LlvmValue mask) {
    code.when(
        frame.flag(Abi.STREAM),
        () ->
            code.when(
                streams(address).and(mask.not().any().not()),
                () -> LlvmMemory.stream(address, vector),
                () -> LlvmMemory.store(address, vector, mask)),
        () -> LlvmMemory.store(address, vector, mask));
  }

  private LlvmValue streams(LlvmValue address) {
    LlvmValue forbidden = frame.mode().and(Abi.STREAM).xor(code.constant(Abi.STREAM));
    return address.as(Scalar.I64).and(Abi.LINE - 1).or(forbidden).eq(0);
  }

  /** Returns the lowest address that each part touches, for an offset with a step. */
  private LlvmValue starts(Buffer buffer, Reg offset, LaneGroup lanes) {
    LlvmValue first = frame.address(buffer, frame.value(offset));
    Scalar element = Representations.stored(buffer.type());
    long step = frame.step(offset);
    long back = step < 0 ? lanes.width() - 1 : 0;
    return LlvmValue.bundle(
        lanes.parts(), i -> first.at(element, step * ((long) i * lanes.width() + back)));
  }

  private LlvmValue addresses(Buffer buffer, Reg offset, LaneGroup lanes) {
    return frame.address(buffer, lanes.spread(frame.indices(offset, lanes)));
  }

  private LlvmValue all(@Nullable LlvmValue mask, LaneGroup lanes) {
    return lanes.spread(mask == null ? code.constant(Scalar.I1, 1) : mask);
  }

  /** Lays a vector's lanes out as they lie in memory, with zeros in the gaps between them. */
  private static LlvmValue inMemoryOrder(LlvmValue vector, long step) {
    int width = vector.lanes();
    if (Math.abs(step) == 1) {
      return step > 0 ? vector : vector.shuffle(width, i -> width - 1 - i);
    }
    int gap = (int) step;
    return vector.shuffle(
        vector.constant(0).splat(width),
        Integer.highestOneBit(2 * gap - 1) * width,
        i -> i % gap == 0 && i / gap < width ? i / gap : width);
  }
}
