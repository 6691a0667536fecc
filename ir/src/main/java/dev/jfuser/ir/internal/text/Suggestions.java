package dev.jfuser.ir.internal.text;

import java.util.Collection;
import java.util.Comparator;
import java.util.stream.IntStream;

/** Errors for names that are nearly right. */
public final class Suggestions {
  private Suggestions() {}

  /** Returns the error for an unknown name, with the nearest known one or else all of them. */
  public static IllegalArgumentException unknown(
      String what, String name, Collection<String> known) {
    String hint =
        known.stream()
            .filter(other -> Math.abs(other.length() - name.length()) <= 4)
            .filter(other -> distance(name, other) <= Math.min(4, (other.length() + 1) / 3))
            .min(Comparator.comparingInt(other -> distance(name, other)))
            .map(other -> "did you mean '" + other + "'?")
            .orElse(known.isEmpty() ? "there is none" : "choose from " + String.join(", ", known));
    return new IllegalArgumentException("unknown " + what + " '" + name + "'; " + hint);
  }

  /** The edit distance, whatever the case. */
  private static int distance(String a, String b) {
    int[] row = IntStream.rangeClosed(0, b.length()).toArray();
    for (int i = 1; i <= a.length(); i++) {
      int diagonal = row[0];
      row[0] = i;
      for (int j = 1; j <= b.length(); j++) {
        int replaced = diagonal + (a.regionMatches(true, i - 1, b, j - 1, 1) ? 0 : 1);
        diagonal = row[j];
        row[j] = Math.min(replaced, Math.min(row[j], row[j - 1]) + 1);
      }
    }
    return row[b.length()];
  }
}
