package dev.jfuser.cpu.internal.emit;

import static java.util.Objects.requireNonNull;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.compile.internal.kernel.Buffer;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.compile.internal.kernel.Quantity;
import dev.jfuser.compile.internal.kernel.Reg;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.llvm.Variable;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * What one stage's function can name: its arguments, and the registers assigned so far.
 *
 * <p>A scalar index is always an i64, and a vector of indices has the kernel's width. An index that
 * grows by a constant step from lane to lane is kept as the scalar of its first lane.
 */
final class Frame {
  private record Binding(LlvmValue value, long step) {}

  private final LlvmBuilder code;
  private final Kernel kernel;
  private final Isa isa;
  private final Usage usage;
  private final Map<Integer, Binding> registers = new HashMap<>();

  private final Map<Reg, Variable> carries = new HashMap<>();
  private @Nullable Sorter sorter;

  Frame(LlvmBuilder code, Kernel kernel, Isa isa, Usage usage) {
    this.code = code;
    this.kernel = kernel;
    this.isa = isa;
    this.usage = usage;
  }

  LlvmBuilder code() {
    return code;
  }

  Isa isa() {
    return isa;
  }

  /** Returns the type of each lane of a vector of indices. */
  Scalar indexType() {
    return kernel.indexWidth() == IndexWidth.BITS_32 ? Scalar.I32 : Scalar.I64;
  }

  /** Returns whether stores to a buffer may go past the caches when the launch asks for that. */
  boolean mayStream(Buffer buffer) {
    return isa.isX86() && usage.streamable().contains(buffer);
  }

  /** Returns whether a register differs from one run of its lanes loop to the next. */
  boolean moves(Reg reg) {
    return usage.moving().contains(reg);
  }

  /** See {@link Usage#shortNans}. */
  boolean hasShortNans() {
    return usage.shortNans();
  }

  LlvmValue scratch() {
    return code.parameter(1);
  }

  LlvmValue firstTask() {
    return code.parameter(2);
  }

  LlvmValue endTask() {
    return code.parameter(3);
  }

  void eachTask(Consumer<LlvmValue> body) {
    code.loop(firstTask(), endTask(), 1, body);
  }

  LlvmValue mode() {
    return code.parameter(4);
  }

  LlvmValue flag(long flag) {
    return mode().and(flag).ne(0);
  }

  /** Returns one of the words that {@link Launch} describes. */
  LlvmValue argument(int word, Scalar type) {
    return code.onEntry(word, () -> LlvmMemory.load(code.parameter(0).at(Scalar.I64, word), type));
  }

  /** Returns the i32 that a failed check adds its node to. */
  LlvmValue site() {
    return argument(
            Launch.BUFFERS + kernel.buffers().size() + kernel.parameters().size(), Scalar.I64)
        .to(Scalar.I32);
  }

  LlvmValue address(Buffer buffer) {
    return argument(Launch.BUFFERS + buffer.slot(), Scalar.PTR);
  }

  /** Returns the address of an element, or for a vector of offsets a vector of addresses. */
  LlvmValue address(Buffer buffer, LlvmValue offset) {
    return address(buffer).at(Representations.stored(buffer.type()), offset);
  }

  LlvmValue value(Quantity quantity) {
    return switch (quantity) {
      case Quantity.Fixed(long value) -> code.constant(value);
      case Quantity.Parameter(int slot) ->
          argument(Launch.BUFFERS + kernel.buffers().size() + slot, Scalar.I64);
    };
  }

  void bind(Reg reg, LlvmValue value) {
    bind(reg, value, 0);
  }

  void bind(Reg reg, LlvmValue firstLane, long step) {
    registers.put(reg.id(), new Binding(firstLane, step));
  }

  /** Returns the value of an index that is assigned a constant, and otherwise null. */
  @Nullable Long constant(Reg reg) {
    return registers.containsKey(reg.id()) && isUniform(reg) ? value(reg).known() : null;
  }

  /** Gives a prefix the variable that holds its total over the vectors so far. */
  void carry(Reg prefix, Variable total) {
    carries.put(prefix, total);
  }

  Variable carry(Reg prefix) {
    return requireNonNull(carries.get(prefix));
  }

  /** Names what takes the keys of the lanes loop that is being written. */
  void sorter(Sorter current) {
    sorter = current;
  }

  Sorter sorter() {
    return requireNonNull(sorter);
  }

  private Binding binding(Reg reg) {
    return requireNonNull(registers.get(reg.id()), () -> reg + " is read before it is assigned");
  }

  /** Returns a register's value, or if it has a {@link #step} that of its first lane. */
  LlvmValue value(Reg reg) {
    return binding(reg).value;
  }

  /** Returns by how much an index grows from lane to lane, or 0 if not by a known constant. */
  long step(Reg reg) {
    return binding(reg).step;
  }

  /** Returns whether a register is held as a scalar, with or without a step. */
  boolean isScalar(Reg reg) {
    return !value(reg).type().isVector();
  }

  /** Returns whether a register is the same in all lanes. */
  boolean isUniform(Reg reg) {
    return isScalar(reg) && step(reg) == 0;
  }

  /** Returns an index in the kernel's width, with each lane's value written out. */
  LlvmValue indices(Reg reg, LaneGroup lanes) {
    LlvmValue value = value(reg).to(indexType());
    if (step(reg) == 0) {
      return value;
    }
    return LaneGroup.positions(code, indexType(), lanes.width(), lanes.parts())
        .mul(step(reg))
        .add(value);
  }

  /** Returns an index as i64, with each lane's value written out. */
  LlvmValue wideIndices(Reg reg, LaneGroup lanes) {
    return isUniform(reg) ? value(reg) : indices(reg, lanes).to(Scalar.I64);
  }
}
