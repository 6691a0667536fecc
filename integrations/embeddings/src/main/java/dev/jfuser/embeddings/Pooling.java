package dev.jfuser.embeddings;

/** How the vectors of a text's tokens become one. A model's card says which it was trained for. */
public enum Pooling {
  /** Their mean, as for MiniLM and E5. */
  MEAN,
  /** The first token's, as for BGE. */
  FIRST_TOKEN
}
