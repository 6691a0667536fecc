package dev.jfuser.embeddings.internal;

import java.util.List;

/**
 * One sequence for the model.
 *
 * @param types which text of a pair each token belongs to
 * @param words how many of the tokens come from text, and are not start or end marks
 */
public record Tokens(long[] ids, long[] types, int words) {
  /** Returns the words of all these sequences. */
  public static int words(List<Tokens> sequences) {
    int words = 0;
    for (Tokens sequence : sequences) {
      words += sequence.words;
    }
    return words;
  }

  int length() {
    return ids.length;
  }
}
