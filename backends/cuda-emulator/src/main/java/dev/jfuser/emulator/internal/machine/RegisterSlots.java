package dev.jfuser.emulator.internal.machine;

import java.util.HashMap;
import java.util.Map;

/**
 * Numbers a kernel's registers.
 *
 * <p>A register is a row of 32 {@code long}s, one for each lane. Bits above the width of the last
 * write are arbitrary, so every reader takes only the bits of its own type. Constants and special
 * registers are rows too. A predicate is a mask of lanes, and its lowest index bit negates it.
 */
final class RegisterSlots {
  /** The row that receives results that nobody reads. */
  static final int SINK = 0;

  static final int FALSE = 0;
  static final int TRUE = 1;
  static final int PREDICATE_SINK = 2;
  static final int CARRY = 4;

  final Map<Long, Integer> constants = new HashMap<>();
  final Map<SpecialRegister, Integer> specials = new HashMap<>();
  int rows = 1;
  int predicates = 3;

  int newRow() {
    return rows++;
  }

  int newPredicate() {
    return 2 * predicates++;
  }

  int constant(long value) {
    return constants.computeIfAbsent(value, _ -> newRow());
  }

  int special(SpecialRegister register) {
    return specials.computeIfAbsent(register, _ -> newRow());
  }
}
