package dev.jfuser.embeddings;

/** What is done with a text that has more tokens than the model takes. */
public enum LongTexts {
  /** Its end is dropped, or its start if the tokenizer's file truncates on the left. */
  TRUNCATE,
  /**
   * It is cut between words into parts that fit, whose embeddings are averaged, each weighted by
   * its tokens.
   */
  AVERAGE,
  /** The call throws {@link IllegalArgumentException}. */
  REFUSE
}
