package dev.jfuser.emulator.internal.ptx;

import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.ptx.PtxStatement.Variable;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;

/** A recursive-descent parser of PTX. */
public final class PtxParser {
  private static final Set<String> SPACES =
      Set.of(".reg", ".param", ".local", ".shared", ".global", ".const");

  private final PtxLexer in;

  private PtxParser(String text) {
    in = new PtxLexer(text);
  }

  /** Parses a whole file, or throws a {@link Fault} that names the line. */
  public static PtxModule parse(String text) {
    PtxParser parser = new PtxParser(text);
    try {
      return parser.module(text);
    } catch (NumberFormatException | ArithmeticException e) {
      throw parser.in.error("bad number: " + e.getMessage());
    }
  }

  private PtxModule module(String text) {
    in.expect(".version");
    int version = Integer.parseInt(in.next().replace(".", ""));
    in.expect(".target");
    String target = in.peek();
    if (!target.matches("sm_\\d{2,3}[af]?")) {
      throw in.error("unknown target '" + target + "'");
    }
    in.skipLine();
    in.expect(".address_size");
    in.expect("64");
    List<Variable> variables = new ArrayList<>();
    Map<String, PtxFunction> functions = new LinkedHashMap<>();
    while (!in.peek().isEmpty()) {
      switch (in.peek()) {
        case ".visible", ".extern", ".weak", ".common" -> in.next();
        case ".file" -> in.skipLine();
        case ".section" -> skipPast("}");
        case ".pragma" -> skipPast(";");
        case ".entry", ".func" ->
            function().ifPresent(function -> functions.put(function.name(), function));
        default -> variables.addAll(declaration());
      }
    }
    return new PtxModule(text, version, target, variables, functions);
  }

  /** A definition; empty for a prototype. */
  private Optional<PtxFunction> function() {
    boolean isKernel = in.next().equals(".entry");
    List<Variable> results = parameters();
    String name = in.next();
    List<Variable> parameters = parameters();
    Map<String, List<Integer>> directives = new HashMap<>();
    while (in.peek().startsWith(".")) {
      List<Integer> numbers = new ArrayList<>();
      directives.put(in.next(), numbers);
      while (atNumber()) {
        numbers.add(count());
        in.accept(",");
      }
    }
    if (in.accept(";")) {
      return Optional.empty();
    }
    return Optional.of(new PtxFunction(name, isKernel, results, parameters, directives, scope()));
  }

  private List<Variable> parameters() {
    return in.accept("(") ? list(")", () -> variable(attributes())) : List.of();
  }

  private PtxStatement.Scope scope() {
    in.expect("{");
    List<PtxStatement> statements = new ArrayList<>();
    while (!in.accept("}")) {
      switch (in.peek()) {
        case "{" -> statements.add(scope());
        case ".loc" -> in.skipLine();
        case ".pragma" -> skipPast(";");
        case ";" -> in.next();
        default -> {
          if (in.peek().startsWith(".")) {
            statements.addAll(declaration());
          } else {
            statements.add(labelOrInstruction());
          }
        }
      }
    }
    return new PtxStatement.Scope(statements);
  }

  private PtxStatement labelOrInstruction() {
    int line = in.line();
    PtxOperand.Name guard = in.accept("@") ? name() : null;
    String word = in.next();
    if (in.accept(":")) {
      return in.accept(".branchtargets")
          ? new PtxStatement.BranchTable(word, list(";", this::operand))
          : new PtxStatement.Label(word);
    }
    return new PtxStatement.Instruction(line, guard, word, list(";", this::operand));
  }

  private record Attributes(String space, PtxType type, int alignment) {}

  private List<Variable> declaration() {
    Attributes attributes = attributes();
    return list(";", () -> variable(attributes));
  }

  private Attributes attributes() {
    if (!SPACES.contains(in.peek())) {
      throw in.error("unknown directive '" + in.peek() + "'");
    }
    String space = in.next().substring(1);
    int alignment = in.accept(".align") ? count() : 0;
    PtxType type = PtxType.named(in.peek().replace(".", ""));
    if (type == null) {
      throw in.error("unknown type '" + in.peek() + "'");
    }
    in.next();
    if (in.accept(".ptr")) {
      // What follows describes the memory pointed to, not the parameter.
      while (in.peek().startsWith(".") || atNumber()) {
        in.next();
      }
    }
    return new Attributes(space, type, Math.max(alignment, type.bytes()));
  }

  private Variable variable(Attributes attributes) {
    int line = in.line();
    String name = in.next();
    int range = 0;
    if (in.accept("<")) {
      range = count();
      in.expect(">");
    }
    int length = 1;
    while (in.accept("[")) {
      length = Math.multiplyExact(length, atNumber() ? count() : 0);
      in.expect("]");
    }
    List<PtxOperand> initial = List.of();
    if (in.accept("=")) {
      initial = in.accept("{") ? list("}", this::initializer) : List.of(initializer());
    }
    return new Variable(
        line,
        attributes.space(),
        attributes.type(),
        name,
        attributes.alignment(),
        length == 0 ? initial.size() : length,
        range,
        initial);
  }

  private PtxOperand initializer() {
    if (!in.accept("generic")) {
      return operand();
    }
    in.expect("(");
    String name = in.next();
    in.expect(")");
    return new PtxOperand.Name(name, false, offset());
  }

  private PtxOperand operand() {
    if (in.accept("{")) {
      return new PtxOperand.Group(list("}", this::operand));
    }
    if (in.accept("(")) {
      return new PtxOperand.Group(list(")", this::operand));
    }
    if (in.accept("[")) {
      PtxOperand base = operand();
      List<PtxOperand> coordinates = List.of();
      if (in.accept(",")) {
        in.expect("{");
        coordinates = list("}", this::operand);
      }
      in.expect("]");
      return new PtxOperand.Address(base, coordinates);
    }
    if (atNumber() || in.peek().equals("-")) {
      return literal();
    }
    PtxOperand name = name();
    return in.accept("|") ? new PtxOperand.Group(List.of(name, name())) : name;
  }

  private PtxOperand.Name name() {
    boolean negated = in.accept("!");
    return new PtxOperand.Name(in.next(), negated, offset());
  }

  private long offset() {
    return in.accept("+") || in.peek().equals("-") ? literal().bits() : 0;
  }

  private PtxOperand.Literal literal() {
    boolean negative = in.accept("-");
    String digits = in.next().toLowerCase(Locale.ROOT);
    long sign = negative ? 1 : 0;
    if (digits.startsWith("0f")) {
      return new PtxOperand.Literal(
          Long.parseLong(digits.substring(2), 16) ^ (sign << 31), PtxType.F32);
    }
    if (digits.startsWith("0d")) {
      return new PtxOperand.Literal(
          Long.parseUnsignedLong(digits.substring(2), 16) ^ (sign << 63), PtxType.F64);
    }
    if (digits.contains(".")) {
      return new PtxOperand.Literal(
          Double.doubleToLongBits(Double.parseDouble(digits)) ^ (sign << 63), PtxType.F64);
    }
    long value = integer(digits.endsWith("u") ? digits.substring(0, digits.length() - 1) : digits);
    return new PtxOperand.Literal(negative ? -value : value, PtxType.S64);
  }

  private static long integer(String digits) {
    if (digits.startsWith("0x")) {
      return Long.parseUnsignedLong(digits.substring(2), 16);
    }
    if (digits.startsWith("0b")) {
      return Long.parseUnsignedLong(digits.substring(2), 2);
    }
    return Long.parseUnsignedLong(digits, digits.startsWith("0") ? 8 : 10);
  }

  private int count() {
    return Integer.parseUnsignedInt(in.next());
  }

  private boolean atNumber() {
    return !in.peek().isEmpty() && Character.isDigit(in.peek().charAt(0));
  }

  private <T> List<T> list(String end, Supplier<T> element) {
    List<T> elements = new ArrayList<>();
    if (!in.accept(end)) {
      do {
        elements.add(element.get());
      } while (in.accept(","));
      in.expect(end);
    }
    return elements;
  }

  private void skipPast(String end) {
    while (!in.accept(end)) {
      in.next();
    }
  }
}
