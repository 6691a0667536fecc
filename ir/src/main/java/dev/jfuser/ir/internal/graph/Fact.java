package dev.jfuser.ir.internal.graph;

import dev.jfuser.container.internal.Kind;
import dev.jfuser.container.internal.Statement;
import java.util.List;
import java.util.function.Supplier;

/** A statement that holds one plain value, such as an axiom, and is there once for its key. */
final class Fact extends Statement {
  static final Kind<Fact> AXIOM = new Kind<>("A", Fact.class, Limits.MAX_NODES);
  static final Kind<Fact> REQUIREMENT = new Kind<>("R", Fact.class, Limits.MAX_NODES);
  static final Kind<Fact> SIZE_NAME = new Kind<>("N", Fact.class, Limits.MAX_NODES);
  static final Kind<Fact> FALLBACK = new Kind<>("F", Fact.class, 1);
  static final Kind<Fact> SPECIALIZER = new Kind<>("S", Fact.class, 1);

  private final Kind<Fact> kind;
  private final Object key;
  private final Object value;

  private Fact(Kind<Fact> kind, Object key, Object value) {
    this.kind = kind;
    this.key = key;
    this.value = value;
  }

  static Fact of(Axiom axiom) {
    return new Fact(AXIOM, axiom, axiom);
  }

  /** Requirements that differ only in their descriptions are one, and the first is kept. */
  static Fact of(Requirement requirement) {
    return new Fact(
        REQUIREMENT,
        List.of(requirement.kind(), requirement.left(), requirement.right()),
        requirement);
  }

  static Fact of(Specializer specializer) {
    return new Fact(SPECIALIZER, SPECIALIZER, specializer);
  }

  static Fact ofFallback(Supplier<Graph> fallback) {
    return new Fact(FALLBACK, FALLBACK, fallback);
  }

  /** Marks a name as taken by a size that comes from data. */
  static Fact ofSizeName(String name) {
    return new Fact(SIZE_NAME, List.of(SIZE_NAME, name), name);
  }

  Object value() {
    return value;
  }

  @Override
  public Kind<Fact> kind() {
    return kind;
  }

  @Override
  public List<Statement> operands() {
    return List.of();
  }

  @Override
  protected Fact withOperands(List<Statement> operands) {
    return new Fact(kind, key, value);
  }

  @Override
  protected void onAdded() {
    if (value instanceof Shared shared) {
      shared.hold();
    }
  }

  @Override
  protected void onRemoved() {
    if (value instanceof Shared shared) {
      shared.letGo();
    }
  }

  @Override
  protected Object key() {
    return key;
  }
}
