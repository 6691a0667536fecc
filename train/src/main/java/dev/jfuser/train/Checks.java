package dev.jfuser.train;

/**
 * Checks the numbers that callers give. Each method returns its number, or names it in an error.
 */
final class Checks {
  private Checks() {}

  static double notNegative(String name, double number) {
    if (!(number >= 0 && Double.isFinite(number))) {
      throw new IllegalArgumentException(name + " must be finite and not negative, got " + number);
    }
    return number;
  }

  static double belowOne(String name, double number) {
    if (!(number >= 0 && number < 1)) {
      throw new IllegalArgumentException(name + " must be from 0 to below 1, got " + number);
    }
    return number;
  }
}
