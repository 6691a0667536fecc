package dev.jfuser.cpu.internal.llvm;

import java.util.List;
import java.util.function.UnaryOperator;

/** A value that changes. It is written as stack slots, which LLVM turns into registers. */
public final class Variable {
  private final LlvmType type;
  private final List<LlvmValue> slots;

  Variable(LlvmType type, List<LlvmValue> slots) {
    this.type = type;
    this.slots = slots;
  }

  /** Returns what was last set. */
  public LlvmValue get() {
    LlvmBuilder code = slots.getFirst().code();
    return code.each(type, slots.size(), i -> "load " + type + ", " + slots.get(i).typed(0));
  }

  /** Sets the variable. */
  public void set(LlvmValue value) {
    LlvmValue wide = value.splat(type.lanes());
    for (int i = 0; i < slots.size(); i++) {
      wide.code().line("store " + wide.typed(i) + ", " + slots.get(i).typed(0));
    }
  }

  /** Sets the variable to a function of itself. */
  public void update(UnaryOperator<LlvmValue> change) {
    set(change.apply(get()));
  }
}
