package dev.jfuser.cpu.internal.llvm;

import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** One LLVM module: functions, and the declarations that they need. */
public final class LlvmModule {
  static final String NON_TEMPORAL = "!nontemporal !0";
  static final String RARELY = "!prof !1";

  private record Repeated(Scalar type, String literal) {
    String name() {
      return "@all." + type + "." + literal;
    }

    /** With no section named, LLVM would align the vector to its whole size. */
    String definition(int count) {
      return name()
          + " = private constant <"
          + count
          + " x "
          + type
          + "> splat ("
          + type
          + " "
          + literal
          + "), section \".rodata\", align 64\n";
    }
  }

  private final Map<Repeated, Integer> arrays = new LinkedHashMap<>();
  private final StringBuilder definitions = new StringBuilder();
  private final Set<String> defined = new HashSet<>();
  private final Map<String, String> declarations = new LinkedHashMap<>();

  /** Defines a function that the loader can find. */
  public void export(String name, List<Scalar> parameters, Consumer<LlvmBuilder> body) {
    define("", name, parameters, body);
  }

  /** Defines a function for this module's own use, unless one has that name already. */
  void defineOnce(String name, List<Scalar> parameters, Consumer<LlvmBuilder> body) {
    if (defined.add(name)) {
      define("internal ", name, parameters, body);
    }
  }

  private void define(
      String linkage, String name, List<Scalar> parameters, Consumer<LlvmBuilder> body) {
    LlvmBuilder code = new LlvmBuilder(this, parameters);
    body.accept(code);
    definitions.append("define ").append(linkage).append("void @").append(name);
    code.appendTo(definitions);
  }

  /**
   * Returns the name of the array that repeats a constant, which grows to hold so many elements.
   */
  String repeated(Scalar type, String literal, int count) {
    Repeated array = new Repeated(type, literal);
    arrays.merge(array, count, Math::max);
    return array.name();
  }

  void declare(String name, Supplier<String> signature) {
    declarations.computeIfAbsent(name, _ -> "declare " + signature.get() + "\n");
  }

  /**
   * Returns the module's text, given the attributes that every function has. The stack is aligned,
   * since a spilled vector that straddles two cache lines is slow to load again.
   */
  public String text(String heading, String triple, String attributes) {
    return "; %s\ntarget triple = \"%s\"\n\n".formatted(heading, triple)
        + arrays.entrySet().stream()
            .map(array -> array.getKey().definition(array.getValue()))
            .collect(Collectors.joining())
        + definitions
        + String.join("", declarations.values())
        + "\nattributes #0 = { nounwind alignstack=64 "
        + attributes
        + " }\n!0 = !{i32 1}\n!1 = !{!\"branch_weights\", i32 1, i32 2000}\n";
  }
}
