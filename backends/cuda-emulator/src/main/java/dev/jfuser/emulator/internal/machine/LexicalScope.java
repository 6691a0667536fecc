package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxStatement.Variable;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One lexical scope. A name gets its register or its address when it is first used. */
final class LexicalScope {
  private final @Nullable LexicalScope outer;
  private final Function<Variable, Symbol> allocator;
  private final Map<String, Symbol> symbols = new HashMap<>();
  private final Map<String, Variable> declared = new HashMap<>();
  private final Map<String, Variable> ranges = new HashMap<>();

  LexicalScope(@Nullable LexicalScope outer, Function<Variable, Symbol> allocator) {
    this.outer = outer;
    this.allocator = allocator;
  }

  LexicalScope inner() {
    return new LexicalScope(this, allocator);
  }

  void declare(Variable variable) {
    (variable.range() > 0 ? ranges : declared).put(variable.name(), variable);
  }

  void bind(String name, Symbol symbol) {
    symbols.put(name, symbol);
  }

  @Nullable Symbol find(String name) {
    Symbol symbol = symbols.get(name);
    if (symbol != null) {
      return symbol;
    }
    Variable variable = declaration(name);
    if (variable == null) {
      return outer == null ? null : outer.find(name);
    }
    symbol = allocator.apply(variable);
    symbols.put(name, symbol);
    return symbol;
  }

  private @Nullable Variable declaration(String name) {
    int digits = name.length();
    while (digits > 0 && name.length() - digits < 9 && Character.isDigit(name.charAt(digits - 1))) {
      digits--;
    }
    Variable range = digits < name.length() ? ranges.get(name.substring(0, digits)) : null;
    return range != null && Integer.parseInt(name.substring(digits)) < range.range()
        ? range
        : declared.get(name);
  }
}
