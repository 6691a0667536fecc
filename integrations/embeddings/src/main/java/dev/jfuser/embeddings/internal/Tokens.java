package dev.jfuser.embeddings.internal;

/**
 * One sequence for the model.
 *
 * @param types which text of a pair each token belongs to
 * @param words how many of the tokens come from text, and are not start or end marks
 */
public record Tokens(long[] ids, long[] types, int words) {
  int length() {
    return ids.length;
  }
}
