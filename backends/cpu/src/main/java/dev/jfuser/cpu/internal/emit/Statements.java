package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Expr;
import dev.jfuser.compile.internal.kernel.Local;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.compile.internal.kernel.Stmt;
import dev.jfuser.compile.internal.kernel.Tile;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.math.VectorPhilox;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.BinaryOp;
import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.UnaryOp;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Translates a task's statements. */
final class Statements {

  private final Frame frame;
  private final LlvmBuilder code;
  private final ScratchLayout layout;
  private final VectorArithmetic arithmetic;
  private final Indices indices;
  private final Accesses accesses;
  private final FloatRanges ranges = new FloatRanges();
  private @Nullable LlvmValue localStart;

  Statements(Frame frame, ScratchLayout layout) {
    this.frame = frame;
    this.code = frame.code();
    this.layout = layout;
    this.arithmetic = new VectorArithmetic(frame.isa());
    this.indices = new Indices(frame);
    this.accesses = new Accesses(frame);
  }

  void emit(List<Stmt> body, LaneGroup lanes) {
    emit(body, lanes, new Lookahead(frame, body));
  }

  /** Writes a part of the block that the lookahead was made for. */
  void emit(List<Stmt> body, LaneGroup lanes, Lookahead lookahead) {
    if (lanes.width() > 1) {
      accesses.enter(body);
    }
    for (Stmt stmt : body) {
      switch (stmt) {
        case Stmt.Let(Reg reg, Expr value) -> assign(reg, value, lanes);
        case Stmt.Store store -> accesses.store(store, lanes);
        case Stmt.LocalStore(Local local, Reg value) -> store(local, frame.value(value), lanes);
        case Stmt.Check check -> check(check, lanes);
        case Stmt.Sort sort -> frame.sorter().offer(frame.value(sort.key()), lanes);
        case Stmt.FillTile fill -> fill(fill);
        case Stmt.Loop loop -> {
          switch (loop.kind()) {
            case SERIAL, INDEPENDENT ->
                serial(loop, code.constant(0), frame.value(loop.extent()), _ -> {});
            case LANES -> {
              lookahead.begin(loop, this);
              new LanesLoop(frame, this, loop, lookahead::advance)
                  .aligningStores()
                  .emit(code.constant(0), frame.value(loop.extent()));
            }
          }
        }
      }
    }
    accesses.finishStores(lanes);
  }

  private void assign(Reg reg, Expr expr, LaneGroup lanes) {
    ranges.note(reg, expr, frame);
    switch (expr) {
      case Expr.Constant(Literal value) -> frame.bind(reg, Representations.constant(code, value));
      case Expr.Size(Quantity quantity) -> frame.bind(reg, frame.value(quantity));
      case Expr.MagicZero _ -> frame.bind(reg, code.constant(0));
      case Expr.IndexMath math -> indices.assign(reg, math, lanes);
      case Expr.IndexLess(Reg left, Reg right) -> frame.bind(reg, indices.less(left, right, lanes));
      case Expr.FromIndex(Reg index) -> frame.bind(reg, frame.wideIndices(index, lanes));
      case Expr.ToIndex conversion -> frame.bind(reg, indices.toIndex(conversion, lanes));
      case Expr.Unary(UnaryOp op, Reg x) ->
          frame.bind(reg, arithmetic.unary(op, x.type(), frame.value(x)));
      case Expr.Binary(BinaryOp op, Reg a, Reg b) ->
          frame.bind(reg, arithmetic.binary(op, a.type(), frame.value(a), frame.value(b)));
      case Expr.MulAdd(Reg a, Reg b, Reg c) ->
          frame.bind(reg, frame.value(a).intrinsic("fmuladd", frame.value(b), frame.value(c)));
      case Expr.Select select -> frame.bind(reg, select(select, lanes));
      case Expr.Cast(Reg x) when reg.type().isInteger() && ranges.isSmall(x) ->
          frame.bind(reg, ranges.truncate(x, reg.type(), frame));
      case Expr.Cast(Reg x) ->
          frame.bind(reg, Representations.cast(frame.value(x), x.type(), reg.type(), frame));
      case Expr.BitCast(Reg x) ->
          frame.bind(
              reg, Representations.bitCast(frame.value(x), x.type(), reg.type(), frame.isa()));
      case Expr.Prefix prefix -> frame.bind(reg, prefix(prefix, frame.carry(reg), lanes));
      case Expr.Load load -> frame.bind(reg, accesses.load(load, lanes));
      case Expr.LocalLoad(Local local) ->
          frame.bind(reg, read(local.type(), address(local), lanes));
      case Expr.TileLoad(Tile tile, Reg row) ->
          frame.bind(reg, read(tile.type(), address(tile, frame.value(row)), lanes));
      case Expr.Random random -> frame.bind(reg, random(random, lanes));
    }
  }

  private LlvmValue select(Expr.Select select, LaneGroup lanes) {
    LlvmValue padded = accesses.padded(select, lanes);
    return padded != null
        ? padded
        : frame
            .value(select.condition())
            .select(frame.value(select.ifTrue()), frame.value(select.ifFalse()));
  }

  /** Reports the greatest index that fails, unless the launch has a report already. */
  private void check(Stmt.Check check, LaneGroup lanes) {
    LlvmValue fails = lanes.within(frame.value(check.holds()).not());
    code.rarely(
        fails.any(),
        () -> {
          LlvmValue status = frame.address(check.status());
          LlvmValue index =
              fails.select(frame.value(check.value()), code.constant(Long.MIN_VALUE)).greatest();
          code.when(
              LlvmMemory.claim(status, frame.site().add(check.node())),
              () -> {
                LlvmMemory.store(status.at(Scalar.I64, 1), index);
                LlvmMemory.store(status.at(Scalar.I64, 2), frame.value(check.limit()));
              });
        });
  }

  /** Combines each vector's lanes in doubling steps, and then with the total of those before it. */
  private LlvmValue prefix(Expr.Prefix prefix, Variable carry, LaneGroup lanes) {
    DataType type = prefix.value().type();
    BinaryOp op = prefix.op().combiner();
    int width = lanes.width();
    LlvmValue identity =
        Representations.constant(code, Literal.identity(prefix.op(), type)).splat(width);
    LlvmValue sums = lanes.spread(frame.value(prefix.value()));
    for (int distance = 1; distance < width; distance *= 2) {
      int shift = distance;
      sums =
          arithmetic.binary(
              op,
              type,
              sums.shuffle(identity, width, i -> i < shift ? width + i : i - shift),
              sums);
    }
    LlvmValue within = sums;
    return LlvmValue.bundle(
        lanes.parts(),
        part -> {
          LlvmValue before = carry.get();
          LlvmValue own = within.part(part);
          LlvmValue last = width == 1 ? own : own.shuffle(width, _ -> width - 1);
          carry.set(arithmetic.binary(op, type, last, before));
          return arithmetic.binary(op, type, own, before);
        });
  }

  /** Reads the lanes' elements of an array in scratch. */
  LlvmValue read(DataType type, LlvmValue array, LaneGroup lanes) {
    LlvmType vector = Representations.stored(type).times(lanes.width());
    return Representations.fromMemory(
        type, LlvmMemory.load(addresses(vector, array, lanes), vector), frame.isa());
  }

  private static LlvmValue addresses(LlvmType vector, LlvmValue array, LaneGroup lanes) {
    return LlvmMemory.run(array.at(vector.element(), lanes.first()), vector, lanes.parts());
  }

  /** A whole store, unlike a masked one, is forwarded to the load that soon follows. */
  private void store(Local local, LlvmValue value, LaneGroup lanes) {
    LlvmValue stored = lanes.spread(Representations.toMemory(local.type(), value));
    LlvmValue addresses = addresses(stored.type(), address(local), lanes);
    LlvmValue mask = lanes.mask();
    LlvmMemory.store(
        addresses,
        mask == null ? stored : mask.select(stored, LlvmMemory.load(addresses, stored.type())));
  }

  /**
   * Starts one row's pass in a batch, which uses the locals from one of their elements on. Of
   * earlier passes it sees only the registers that it reads, and not what those were computed from.
   */
  void beginPass(LlvmValue firstLocal) {
    localStart = firstLocal;
    ranges.clear();
  }

  private LlvmValue address(Local local) {
    LlvmValue array = layout.address(local, frame.scratch());
    return localStart == null ? array : array.at(Representations.stored(local.type()), localStart);
  }

  private LlvmValue address(Tile tile, LlvmValue row) {
    return layout
        .address(tile, frame.scratch())
        .at(Representations.stored(tile.type()), row.mul(ScratchLayout.pitch(tile)));
  }

  private void fill(Stmt.FillTile fill) {
    Scalar element = Representations.stored(fill.tile().type());
    LlvmValue source = frame.address(fill.buffer(), frame.value(fill.offset()));
    new BlockCopy(frame, element, source, code.constant(1), frame.value(fill.stride()))
        .emit(
            frame.value(fill.rows()),
            frame.value(fill.columns()),
            code.constant(ScratchLayout.pitch(fill.tile())),
            column -> layout.address(fill.tile(), frame.scratch()).at(element, column));
  }

  private LlvmValue random(Expr.Random random, LaneGroup lanes) {
    VectorPhilox philox =
        new VectorPhilox(
            frame.argument(Launch.SEED, Scalar.I64),
            frame.argument(Launch.OFFSET, Scalar.I64),
            frame.value(random.ordinal()));
    if (frame.step(random.position()) != 1) {
      return philox.at(frame.wideIndices(random.position(), lanes));
    }
    LlvmValue first = frame.value(random.position());
    return random.aligned()
        ? philox.aligned(first, lanes.width(), lanes.parts())
        : philox.consecutive(first, lanes.width(), lanes.parts());
  }

  /**
   * Returns a loop's index for its body. It is hidden from LLVM's strength reduction where that
   * would give each of many addresses a counter of its own, which takes long and spills.
   */
  static LlvmValue counter(Stmt.Loop loop, LlvmValue index) {
    return index.known() == null && LoopCost.hasManyLoads(loop) ? index.opaque() : index;
  }

  /** Writes a loop that takes one iteration at a time, in scalar code. */
  void serial(Stmt.Loop loop, LlvmValue first, LlvmValue end, Consumer<LaneGroup> preamble) {
    Folds totals = new Folds(frame, loop.folds(), 1, 1);
    Consumer<LlvmValue> iteration =
        index -> {
          LaneGroup lanes = new LaneGroup(index, 1, 1);
          frame.bind(loop.index(), counter(loop, index));
          preamble.accept(lanes);
          emit(loop.body(), lanes);
          totals.add(lanes);
        };
    if (loop.bound() <= 1) {
      code.when(first.lt(end), () -> iteration.accept(first));
    } else {
      code.loop(first, end, 1, iteration);
    }
    totals.finish();
  }
}
