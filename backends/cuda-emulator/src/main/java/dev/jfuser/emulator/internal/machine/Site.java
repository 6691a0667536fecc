package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxStatement;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * One instruction while it is decoded. Its decoder takes the modifiers and operands that it
 * understands, and any that are left make the instruction unknown.
 */
final class Site {
  private final PtxStatement.Instruction syntax;
  private final LexicalScope names;
  private final DecodedKernel program;
  private final String opcode;
  private final List<String> modifiers;
  private int operandsUsed;

  Site(PtxStatement.Instruction syntax, LexicalScope names, DecodedKernel program) {
    this.syntax = syntax;
    this.names = names;
    this.program = program;
    modifiers = new ArrayList<>(Arrays.asList(syntax.opcode().split("\\.", -1)));
    opcode = modifiers.removeFirst();
  }

  String opcode() {
    return opcode;
  }

  int line() {
    return syntax.line();
  }

  DecodedKernel program() {
    return program;
  }

  int guard() {
    return syntax.guard() == null ? RegisterSlots.TRUE : predicate(syntax.guard());
  }

  Fault error(String problem) {
    return new Fault(CudaError.INVALID_PTX, "%s: %s", program.module.describe(line()), problem);
  }

  void finish() {
    if (!modifiers.isEmpty()) {
      throw error("unknown instruction: modifier ." + modifiers.getFirst());
    }
    if (operandsUsed < operandCount()) {
      throw error("unknown instruction: too many operands");
    }
  }

  void needsArchitecture(int architecture) {
    if (program.architecture() < architecture) {
      throw error("needs sm_" + architecture + " or later");
    }
  }

  boolean has(String modifier) {
    return modifiers.contains(modifier);
  }

  boolean hasNoModifiers() {
    return modifiers.isEmpty();
  }

  boolean take(String modifier) {
    return modifiers.remove(modifier);
  }

  /** Takes the first modifier that is one of these; the empty string if there is none. */
  String takeAny(String... choices) {
    for (int i = 0; i < modifiers.size(); i++) {
      if (Arrays.asList(choices).contains(modifiers.get(i))) {
        return modifiers.remove(i);
      }
    }
    return "";
  }

  String requireAny(String... choices) {
    String choice = takeAny(choices);
    if (choice.isEmpty()) {
      throw error("unknown instruction: expected a modifier among " + String.join(", ", choices));
    }
    return choice;
  }

  Site require(String modifier) {
    requireAny(modifier);
    return this;
  }

  /** Drops modifiers that change nothing on a machine that does one thing at a time. */
  void ignore(String... harmless) {
    modifiers.removeAll(Arrays.asList(harmless));
  }

  void ignoreCacheHints() {
    modifiers.removeIf(modifier -> modifier.startsWith("L1::") || modifier.startsWith("L2::"));
  }

  /**
   * Drops the qualifiers of the memory model, and the cache policy that may be the last operand.
   */
  void ignoreOrdering() {
    ignore(
        "weak",
        "volatile",
        "relaxed",
        "acquire",
        "release",
        "acq_rel",
        "sc",
        "cta",
        "cluster",
        "gpu",
        "sys");
    if (take("L2::cache_hint")) {
      operand(operandCount() - 1);
    }
    ignoreCacheHints();
  }

  boolean hasFloatType() {
    PtxType last = modifiers.isEmpty() ? null : PtxType.named(modifiers.getLast());
    return last != null && last.isFloat();
  }

  /** Takes the first type among the modifiers. */
  PtxType type() {
    for (int i = 0; i < modifiers.size(); i++) {
      PtxType type = PtxType.named(modifiers.get(i));
      if (type != null) {
        modifiers.remove(i);
        return type;
      }
    }
    throw error("unknown instruction: no known type");
  }

  int operandCount() {
    return syntax.operands().size();
  }

  PtxOperand operand(int index) {
    if (index >= operandCount()) {
      throw error("too few operands");
    }
    operandsUsed = Math.max(operandsUsed, index + 1);
    return syntax.operands().get(index);
  }

  /** The elements of a vector or pair, or else the operand alone. */
  List<PtxOperand> elements(int index) {
    return operand(index) instanceof PtxOperand.Group(List<PtxOperand> elements)
        ? elements
        : List.of(operand(index));
  }

  int source(int index, PtxType type) {
    return source(operand(index), type);
  }

  /** The row that holds an operand's value. A variable's value is its address. */
  int source(PtxOperand operand, PtxType type) {
    if (operand instanceof PtxOperand.Literal literal) {
      return program.slots.constant(literal.as(type));
    }
    Symbol symbol = names.find(name(operand));
    long offset = offset(operand);
    if (symbol instanceof Symbol.Register register
        && register.type() != PtxType.PRED
        && offset == 0) {
      return register.slot();
    }
    if (symbol instanceof Symbol.Storage storage) {
      return program.slots.constant(storage.address() + offset);
    }
    SpecialRegister special = SpecialRegister.named(name(operand));
    if (special == null) {
      throw error("'" + name(operand) + "' is not a value");
    }
    return program.slots.special(special);
  }

  int target(int index) {
    return target(operand(index));
  }

  int target(PtxOperand operand) {
    if (name(operand).equals("_")) {
      return RegisterSlots.SINK;
    }
    if (symbol(operand) instanceof Symbol.Register register && register.type() != PtxType.PRED) {
      return register.slot();
    }
    throw error("'" + name(operand) + "' is not a register");
  }

  int predicate(int index) {
    return predicate(operand(index));
  }

  int predicate(PtxOperand operand) {
    if (operand instanceof PtxOperand.Literal literal) {
      return literal.bits() == 0 ? RegisterSlots.FALSE : RegisterSlots.TRUE;
    }
    if (name(operand).equals("_")) {
      return RegisterSlots.PREDICATE_SINK;
    }
    if (symbol(operand) instanceof Symbol.Register register && register.type() == PtxType.PRED) {
      return register.slot() + (operand instanceof PtxOperand.Name name && name.negated() ? 1 : 0);
    }
    throw error("'" + name(operand) + "' is not a predicate");
  }

  /** The predicate after the bar in a first operand such as {@code %r1|%p1}. */
  int secondResult() {
    return elements(0).size() > 1 ? predicate(elements(0).get(1)) : RegisterSlots.PREDICATE_SINK;
  }

  PtxOperand.Address address(int index) {
    if (operand(index) instanceof PtxOperand.Address address) {
      return address;
    }
    throw error("expected an address in brackets");
  }

  /** An address operand of an instruction that names this space. */
  Pointer pointer(int index, StateSpace space) {
    PtxOperand base = address(index).base();
    if (base instanceof PtxOperand.Literal) {
      return new Pointer(space, source(base, PtxType.U64), 0, -1);
    }
    if (symbol(base) instanceof Symbol.Storage storage) {
      boolean isArgument = space == StateSpace.PARAM && storage.space() == StateSpace.LOCAL;
      if (space != storage.space() && space != StateSpace.GENERIC && !isArgument) {
        throw error("'" + name(base) + "' is in another state space");
      }
      return new Pointer(storage.space(), source(base, PtxType.U64), 0, -1);
    }
    if (symbol(base) instanceof Symbol.Register register && register.type().bits() >= 32) {
      return new Pointer(
          register.slot() == program.dynamicSharedRow ? StateSpace.SHARED : space,
          register.slot(),
          offset(base),
          -1L >>> (64 - register.type().bits()));
    }
    throw error("'" + name(base) + "' is not an address");
  }

  Effect.Label label(PtxOperand operand) {
    if (symbol(operand) instanceof Symbol.Place(Effect.Label label)) {
      return label;
    }
    throw error("'" + name(operand) + "' is not a label");
  }

  List<Effect.Label> labels(PtxOperand operand) {
    if (symbol(operand) instanceof Symbol.Table(List<PtxOperand> labels)) {
      return labels.stream().map(this::label).toList();
    }
    throw error("'" + name(operand) + "' is not a list of labels");
  }

  Symbol symbol(PtxOperand operand) {
    Symbol symbol = names.find(name(operand));
    if (symbol == null) {
      throw error("'" + name(operand) + "' is not declared");
    }
    return symbol;
  }

  String name(PtxOperand operand) {
    if (operand instanceof PtxOperand.Name name) {
      return name.name();
    }
    throw error("expected a name");
  }

  private static long offset(PtxOperand operand) {
    return operand instanceof PtxOperand.Name name ? name.offset() : 0;
  }
}
