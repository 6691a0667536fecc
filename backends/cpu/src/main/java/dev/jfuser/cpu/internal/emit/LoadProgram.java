package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.ProductOperand;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.ir.DataType;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/** Runs an operand's load program over parts of the operand. */
final class LoadProgram {
  /** What is done with the lanes of one run, from the first to below the end. */
  interface RunBody {
    /** Takes the position of the run's lane 0 along its axis. */
    void emit(LlvmValue origin, LlvmValue first, LlvmValue end);
  }

  private final Frame frame;
  private final LlvmBuilder code;
  private final Statements statements;
  private final ProductOperand.Program program;
  private final boolean oneRun;

  /** How many of the program's runs are interleaved. Callers see them as one run. */
  private final int interleaved;

  LoadProgram(
      Frame frame, Statements statements, Stage.Matmul stage, ProductOperand.Program program) {
    this.frame = frame;
    this.code = frame.code();
    this.statements = statements;
    this.program = program;
    this.interleaved = program.along() == ProductOperand.Axis.PAIRED_DEPTH ? 2 : 1;
    this.oneRun = program.runLength().equals(stage.laneAxis(program));
  }

  ProductOperand.Program program() {
    return program;
  }

  private static Reg subject(Stmt stmt) {
    return stmt instanceof Stmt.Check check ? check.holds() : ((Stmt.Let) stmt).reg();
  }

  /** Returns the statements that do, or do not, depend on any of some registers. */
  private List<Stmt> dependent(boolean wanted, Reg... sources) {
    Set<Reg> tainted = new HashSet<>(List.of(sources));
    List<Stmt> found = new ArrayList<>();
    for (Stmt stmt : program.body()) {
      List<Reg> reads =
          stmt instanceof Stmt.Let let ? let.value().operands() : List.of(subject(stmt));
      boolean depends = !Collections.disjoint(tainted, reads);
      if (depends) {
        tainted.add(subject(stmt));
      }
      if (depends == wanted) {
        found.add(stmt);
      }
    }
    return found;
  }

  /** Writes what depends on neither the lane nor the register of the loop that comes next. */
  void hoistAbove(Reg inner) {
    statements.emit(dependent(false, inner, program.lane()), LaneGroup.outside(code));
  }

  /** Writes the rest of what does not depend on the lane, after {@link #hoistAbove}. */
  void hoistWithin(Reg inner) {
    List<Stmt> uniform = dependent(true, inner);
    uniform.removeAll(dependent(true, program.lane()));
    statements.emit(uniform, LaneGroup.outside(code));
  }

  /**
   * Writes the scalars and offsets of the first lane of a run, for a whole vector of lines: those
   * that do, or do not, depend on the run and the lane.
   */
  void acrossLines(LaneGroup lines, boolean inner) {
    frame.bind(program.line(), lines.first(), 1);
    List<Stmt> widened = new ArrayList<>();
    for (Stmt stmt : dependent(inner, program.run(), program.lane())) {
      Reg reg = subject(stmt);
      if (reg.spread() != Reg.Spread.VARYING) {
        Reg varying = new Reg(reg.id(), reg.type(), reg.isIndex(), Reg.Spread.VARYING);
        widened.add(stmt instanceof Stmt.Let let ? new Stmt.Let(varying, let.value()) : stmt);
      }
    }
    statements.emit(widened, lines);
  }

  /** Returns the lanes' elements as they would be in memory. What is uniform must be written. */
  LlvmValue elements(LaneGroup lanes) {
    if (interleaved == 1) {
      return evaluate(lanes, program.lane());
    }
    int half = lanes.width() / 2;
    LlvmValue mask = lanes.mask();
    LaneGroup pairs =
        new LaneGroup(
            lanes.first().lshr(1), half, 1, mask == null ? null : mask.shuffle(half, i -> 2 * i));
    LlvmValue run = frame.value(program.run());
    LlvmValue even = evaluate(pairs, program.lane(), program.run());
    frame.bind(program.run(), run.add(1));
    LlvmValue odd = evaluate(pairs, program.lane(), program.run());
    frame.bind(program.run(), run);
    return even.shuffle(odd, lanes.width(), i -> i / 2 + i % 2 * half);
  }

  private LlvmValue evaluate(LaneGroup lanes, Reg... changed) {
    frame.bind(program.lane(), lanes.first(), 1);
    statements.emit(dependent(true, changed), lanes);
    return lanes.spread(Representations.toMemory(program.type(), frame.value(program.value())));
  }

  /** Returns how many positions a run covers, or 0 if that is not known. */
  private long span() {
    return program.runLength() instanceof Quantity.Fixed(long length) ? length * interleaved : 0;
  }

  /** Prefetches so many elements past each consecutive load that {@link #elements} has written. */
  void prefetch(LlvmValue distance) {
    for (Stmt stmt : program.body()) {
      if (stmt instanceof Stmt.Let(Reg _, Expr.Load load)
          && load.offset().spread() == Reg.Spread.CONSECUTIVE) {
        LlvmMemory.prefetch(
            frame.address(load.buffer(), frame.value(load.offset()).add(distance)), 1);
      }
    }
  }

  /** Loops over the runs that meet the positions from the first to below the end. */
  void eachRun(LlvmValue first, LlvmValue end, RunBody body) {
    if (oneRun) {
      frame.bind(program.run(), code.constant(0));
      code.when(first.lt(end), () -> body.emit(code.constant(0), first, end));
      return;
    }
    LlvmValue length = frame.value(program.runLength()).mul(interleaved).max(code.constant(1));
    Long last = end.known();
    boolean wholeRuns =
        Objects.equals(first.known(), 0L) && last != null && span() > 0 && last % span() == 0;
    code.loop(
        first.div(length),
        end.ceilDiv(length),
        1,
        run -> {
          frame.bind(program.run(), run.mul(interleaved));
          LlvmValue origin = run.mul(length);
          if (wholeRuns) {
            body.emit(origin, code.constant(0), code.constant(span()));
          } else {
            body.emit(origin, first.sub(origin).max(code.constant(0)), end.sub(origin).min(length));
          }
        });
  }

  /** Loops over lanes in vectors of one width, of which the last may be masked. */
  void eachVector(LlvmValue first, LlvmValue end, int width, Consumer<LaneGroup> body) {
    LlvmValue stop = first.add(end.sub(first).and(-width));
    if (span() == 0 || span() >= width) {
      code.loop(first, stop, width, lane -> body.accept(new LaneGroup(lane, width, 1)));
    }
    code.when(
        stop.lt(end),
        () -> body.accept(new LaneGroup(stop, width, 1, LaneGroup.below(end.sub(stop), width))));
  }

  /** Returns how many lanes to take at a time: more if all values are narrower than a word. */
  private int width(Scalar result) {
    int widest = result.bytes();
    for (Stmt stmt : program.body()) {
      Reg reg = subject(stmt);
      if (reg.spread() == Reg.Spread.VARYING) {
        widest = Math.max(widest, reg.type() == DataType.BF16 ? Float.BYTES : reg.type().bytes());
      }
    }
    int width = interleaved * frame.isa().vectorBytes() / Math.min(widest, Float.BYTES);
    return span() == 0 ? width : Math.clamp(Long.lowestOneBit(span()), frame.isa().lanes(), width);
  }

  /**
   * Copies one line, between two positions, to elements that follow each other. It may write a
   * vector past their end.
   */
  void copyLine(
      LlvmValue line,
      LlvmValue first,
      LlvmValue end,
      LlvmValue target,
      Scalar element,
      UnaryOperator<LlvmValue> convert) {
    frame.bind(program.line(), line);
    hoistAbove(program.run());
    eachRun(
        first,
        end,
        (origin, from, to) -> {
          hoistWithin(program.run());
          LlvmValue start = target.at(element, origin.sub(first));
          eachVector(
              from,
              to,
              width(element),
              lanes ->
                  LlvmMemory.store(
                      start.at(element, lanes.first()), convert.apply(elements(lanes))));
        });
  }

  /**
   * Where {@link #copyAcross} writes: for each step a row of units, each of which holds a group of
   * neighbouring lines.
   *
   * @param pitch in units
   */
  record Steps(LlvmValue address, LlvmValue pitch, Scalar unit, int group) {}

  /** Copies some lines, between two positions. A last group that is short is filled with zeros. */
  void copyAcross(
      LlvmValue firstLine,
      LlvmValue lines,
      LlvmValue first,
      LlvmValue end,
      Steps target,
      UnaryOperator<LlvmValue> convert) {
    eachRun(
        first,
        end,
        (origin, from, to) ->
            code.when(
                lines.ne(0),
                () -> copyRun(firstLine, lines, origin.sub(first), from, to, target, convert)));
  }

  private void copyRun(
      LlvmValue firstLine,
      LlvmValue lines,
      LlvmValue shift,
      LlvmValue from,
      LlvmValue to,
      Steps target,
      UnaryOperator<LlvmValue> convert) {
    Scalar unit = target.unit;
    hoistAbove(program.line());
    code.loop(
        lines,
        line -> {
          frame.bind(program.line(), firstLine.add(line));
          hoistWithin(program.line());
          LlvmValue step = line.lshr(Integer.numberOfTrailingZeros(target.group));
          LlvmValue row = target.address.at(unit, step.mul(target.pitch).add(shift));
          eachVector(
              from,
              to,
              frame.isa().lanes(),
              lanes ->
                  merge(
                      row.at(unit, lanes.first()),
                      convert.apply(elements(lanes)),
                      line,
                      lanes,
                      target));
        });
  }

  /** Puts a line's elements into their units, and leaves the units past the mask as they are. */
  private static void merge(
      LlvmValue address, LlvmValue elements, LlvmValue line, LaneGroup lanes, Steps target) {
    LlvmValue old = LlvmMemory.load(address, target.unit.times(lanes.width()));
    LlvmValue units = elements;
    if (target.group > 1) {
      LlvmValue place = line.and(target.group - 1L).to(target.unit);
      LlvmValue moved =
          elements.zext(target.unit).binary("shl", place.mul(elements.element().bits()));
      units = moved.or(old.and(place.ne(0).to(target.unit)));
    }
    LlvmValue mask = lanes.mask();
    LlvmMemory.store(address, mask == null ? units : mask.select(units, old));
  }
}
