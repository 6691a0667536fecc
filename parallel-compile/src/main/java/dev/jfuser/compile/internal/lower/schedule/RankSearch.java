package dev.jfuser.compile.internal.lower.schedule;

import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.lower.index.Unknown;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.ReduceOp;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;
import java.util.function.BiConsumer;

/** Binary searches of sorted keys, one in each lane, for that lane's key in a run of its own. */
final class RankSearch {
  private final StageWriter stage;
  private final KernelIrBuilder code;
  private final Unknown.Variable lanes;
  private final Blocks.Span span;
  private final Buffer keys;
  private final Reg own;
  private final Local total;
  private final Local found;

  /** Starts every lane's count at 0. The lanes' own run starts at the given offset. */
  RankSearch(StageWriter stage, Unknown.Variable lanes, Blocks.Span span, Buffer keys, Reg own) {
    this.stage = stage;
    this.code = stage.code;
    this.lanes = lanes;
    this.span = span;
    this.keys = keys;
    this.own = own;
    this.total = stage.local(DataType.I64, span.bound());
    this.found = stage.local(DataType.I64, span.bound());
    stage.lanes(
        lanes,
        span,
        () -> {
          code.add(new Stmt.LocalStore(total, code.number(0)));
          code.add(new Stmt.LocalStore(found, code.number(0)));
        });
  }

  /** Returns as an index how many steps a search of so many keys takes, given a bound on them. */
  Reg steps(Poly size, long bound) {
    if (size.isConstant()) {
      return code.size(Poly.of(bitLength(size.constant())));
    }
    int most = bitLength(bound);
    Reg bits =
        code.fold(
                Stmt.Kind.SERIAL,
                code.size(Poly.of(most)),
                most,
                bit -> {
                  Reg high =
                      code.apply(BinaryOp.SHR, code.number(code.size(size)), code.number(bit));
                  return List.of(
                      new KernelIrBuilder.Sum(
                          ReduceOp.SUM, code.apply(BinaryOp.MIN, high, code.number(1))));
                })
            .getFirst();
    return code.toIndex(bits, code.size(Poly.of(most + 1L)));
  }

  private static int bitLength(long value) {
    return Long.SIZE - Long.numberOfLeadingZeros(value);
  }

  /**
   * Adds to each lane's count the keys of a run that are less than its own, and if a uniform bool
   * holds those that are equal too. The run is not empty.
   */
  void count(Reg start, Reg size, Reg steps, Reg withEqual) {
    code.loop(
        Stmt.Kind.SERIAL,
        steps,
        Long.SIZE,
        step -> {
          Reg bit = code.number(code.minus(code.minus(steps, step), code.size(Poly.ONE)));
          Reg stride = code.apply(BinaryOp.SHL, code.number(1), bit);
          stage.lanes(lanes, span, () -> probe(start, size, stride, withEqual));
        });
    stage.lanes(
        lanes,
        span,
        () -> {
          code.add(
              new Stmt.LocalStore(
                  total, code.apply(BinaryOp.ADD, code.read(total), code.read(found))));
          code.add(new Stmt.LocalStore(found, code.number(0)));
        });
  }

  private void probe(Reg start, Reg size, Reg stride, Reg withEqual) {
    Reg known = code.read(found);
    Reg tried = code.apply(BinaryOp.ADD, known, stride);
    Reg last = code.apply(BinaryOp.SUB, tried, code.number(1));
    Reg key = code.load(keys, code.plus(start, code.toIndex(last, size)));
    Reg mine = code.load(keys, code.plus(own, place()));
    Reg tie = code.apply(BinaryOp.AND, withEqual, code.apply(BinaryOp.EQ, key, mine));
    Reg before = code.apply(BinaryOp.OR, code.apply(BinaryOp.LT, key, mine), tie);
    Reg inside = code.apply(BinaryOp.LT, last, code.number(size));
    code.add(
        new Stmt.LocalStore(
            found, code.select(code.apply(BinaryOp.AND, inside, before), tried, known)));
  }

  private Reg place() {
    return stage.index(stage.nest.algebra.symbol(lanes));
  }

  /** Writes a lanes loop whose body gets the lane's index in its run, and its count as an i64. */
  void forEach(BiConsumer<Reg, Reg> body) {
    stage.lanes(lanes, span, () -> body.accept(place(), code.read(total)));
  }
}
