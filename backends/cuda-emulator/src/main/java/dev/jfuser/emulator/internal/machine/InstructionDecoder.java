package dev.jfuser.emulator.internal.machine;

import static java.util.Objects.requireNonNull;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Region;
import dev.jfuser.emulator.internal.ptx.PtxFunction;
import dev.jfuser.emulator.internal.ptx.PtxModule;
import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxStatement;
import dev.jfuser.emulator.internal.ptx.PtxStatement.Variable;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;

/**
 * Turns one kernel into a {@link DecodedKernel}: resolves names, inlines calls, and looks up
 * opcodes.
 */
final class InstructionDecoder {
  private static final Map<String, Function<Site, Effect>> OPCODES = new HashMap<>();

  /**
   * These may promise with {@code .uni} that a warp does not diverge, which changes nothing here.
   */
  private static final Set<String> MAY_BE_UNIFORM = Set.of("bra", "brx", "call", "ret");

  static {
    Moves.define(OPCODES);
    IntegerOps.define(OPCODES);
    BitOps.define(OPCODES);
    FloatOps.define(OPCODES);
    Conversions.define(OPCODES);
    Comparisons.define(OPCODES);
    MemoryOps.define(OPCODES);
    Collectives.define(OPCODES);
    AsyncCopies.define(OPCODES);
    MatrixOps.define(OPCODES);
  }

  private final DecodedKernel program;
  private final LexicalScope moduleNames = new LexicalScope(null, this::allocate);
  private final List<DecodedInstruction> code = new ArrayList<>();
  private final Set<String> callers = new HashSet<>();
  private final Map<Variable, Symbol> sharedVariables = new HashMap<>();

  private InstructionDecoder(DecodedKernel program) {
    this.program = program;
  }

  static DecodedKernel decode(PtxModule module, PtxFunction kernel, Map<String, Region> globals) {
    InstructionDecoder decoder = new InstructionDecoder(new DecodedKernel(module, kernel));
    module.variables().forEach(decoder.moduleNames::declare);
    globals.forEach(
        (name, region) ->
            decoder.moduleNames.bind(name, new Symbol.Storage(StateSpace.GLOBAL, region.base())));
    return decoder.kernel();
  }

  private DecodedKernel kernel() {
    LexicalScope names = moduleNames.inner();
    for (Variable parameter : program.function.parameters()) {
      names.bind(
          parameter.name(),
          new Symbol.Storage(StateSpace.PARAM, program.parameters.add(parameter)));
    }
    scope(program.function.body(), names, new Effect.Exit());
    code.add(
        new DecodedInstruction(
            code.isEmpty() ? 1 : code.getLast().line, RegisterSlots.TRUE, new Effect.Exit()));
    program.code = code.toArray(DecodedInstruction[]::new);
    Reconvergence.rank(program.code);
    return program;
  }

  private void scope(PtxStatement.Scope scope, LexicalScope outer, Effect onReturn) {
    LexicalScope names = outer.inner();
    Map<String, Effect.Label> labels = new HashMap<>();
    for (PtxStatement statement : scope.statements()) {
      if (statement instanceof PtxStatement.Label(String name)) {
        names.bind(name, new Symbol.Place(labels.computeIfAbsent(name, _ -> new Effect.Label())));
      }
    }
    for (PtxStatement statement : scope.statements()) {
      switch (statement) {
        case Variable variable -> names.declare(variable);
        case PtxStatement.BranchTable table ->
            names.bind(table.name(), new Symbol.Table(table.labels()));
        case PtxStatement.Label label -> requireNonNull(labels.get(label.name())).pc = code.size();
        case PtxStatement.Scope inner -> scope(inner, names, onReturn);
        case PtxStatement.Instruction instruction ->
            instruction(new Site(instruction, names, program), onReturn);
      }
    }
  }

  private void instruction(Site site, Effect onReturn) {
    if (MAY_BE_UNIFORM.contains(site.opcode())) {
      site.ignore("uni");
    }
    if (site.opcode().equals("call")) {
      call(site);
      return;
    }
    Effect effect =
        switch (site.opcode()) {
          case "bra" -> new Effect.Jump(site.label(site.operand(0)));
          case "brx" ->
              new Effect.Switch(
                  site.require("idx").source(0, PtxType.U32), site.labels(site.operand(1)));
          case "ret" -> onReturn;
          case "exit" -> new Effect.Exit();
          case "trap" ->
              (Effect.Action)
                  (_, _) -> {
                    throw new Fault(CudaError.LAUNCH_FAILED, "the kernel trapped");
                  };
          default -> lookUp(site).apply(site);
        };
    site.finish();
    code.add(new DecodedInstruction(site.line(), site.guard(), effect));
  }

  // Integer and float instructions share opcodes such as add, and are told apart by type.
  private static Function<Site, Effect> lookUp(Site site) {
    Function<Site, Effect> decoder =
        site.hasFloatType() ? OPCODES.get(FloatOps.PREFIX + site.opcode()) : null;
    decoder = decoder != null ? decoder : OPCODES.get(site.opcode());
    if (decoder == null) {
      throw site.error("unknown instruction");
    }
    return decoder;
  }

  /** Inlines a call. The callee's parameters become other names for the caller's arguments. */
  private void call(Site site) {
    int position = site.operand(0) instanceof PtxOperand.Group ? 1 : 0;
    String name = site.name(site.operand(position));
    PtxFunction callee = program.module.functions().get(name);
    if (callee == null) {
      throw site.error("'" + name + "' is not defined in this module");
    }
    if (!callers.add(name)) {
      throw site.error("a recursive call cannot be emulated");
    }
    LexicalScope names = moduleNames.inner();
    bind(site, names, callee.results(), position == 1 ? site.elements(0) : List.of());
    bind(
        site,
        names,
        callee.parameters(),
        site.operandCount() > position + 1 ? site.elements(position + 1) : List.of());
    site.finish();
    Effect.Label after = new Effect.Label();
    if (site.guard() != RegisterSlots.TRUE) {
      code.add(new DecodedInstruction(site.line(), site.guard() ^ 1, new Effect.Jump(after)));
    }
    scope(callee.body(), names, new Effect.Jump(after));
    after.pc = code.size();
    callers.remove(name);
  }

  private static void bind(
      Site site, LexicalScope names, List<Variable> formals, List<PtxOperand> actuals) {
    if (formals.size() != actuals.size()) {
      throw site.error("the call does not match the function's signature");
    }
    for (int i = 0; i < formals.size(); i++) {
      if (!(site.symbol(actuals.get(i)) instanceof Symbol.Storage storage)) {
        throw site.error("arguments must be .param variables");
      }
      names.bind(formals.get(i).name(), storage);
    }
  }

  private Symbol allocate(Variable variable) {
    return switch (variable.space()) {
      case "reg" ->
          new Symbol.Register(
              variable.type() == PtxType.PRED
                  ? program.slots.newPredicate()
                  : program.slots.newRow(),
              variable.type());
      case "local", "param" -> new Symbol.Storage(StateSpace.LOCAL, program.local.add(variable));
      case "shared" -> sharedVariables.computeIfAbsent(variable, this::allocateShared);
      default ->
          throw new Fault(
              CudaError.INVALID_PTX,
              "%s: must be declared outside functions",
              program.module.describe(variable.line()));
    };
  }

  private Symbol allocateShared(Variable variable) {
    if (variable.length() > 0) {
      return new Symbol.Storage(StateSpace.SHARED, program.shared.add(variable));
    }
    // Dynamic shared memory follows the static variables, so its address is not known yet.
    program.dynamicSharedAlignment = Math.max(program.dynamicSharedAlignment, variable.alignment());
    return new Symbol.Register(program.dynamicSharedRow, PtxType.U64);
  }
}
