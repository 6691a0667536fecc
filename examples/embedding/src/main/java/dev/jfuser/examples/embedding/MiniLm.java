package dev.jfuser.examples.embedding;

import static java.util.Objects.requireNonNull;

import dev.jfuser.embeddings.TextEmbedder;
import java.net.URL;

/** The model all-MiniLM-L6-v2, from the class path. */
public enum MiniLm {
  /** With f32 weights. */
  F32("all-minilm-l6-v2"),
  /** With int8 weights. */
  INT8("all-minilm-l6-v2-q");

  /** The length of an embedding. */
  public static final int DIMENSIONS = 384;

  /** The length at which its tokenizer truncates. */
  public static final int MAXIMUM_TOKENS = 128;

  private final String name;

  MiniLm(String name) {
    this.name = name;
  }

  /** Returns the ONNX file. */
  public URL model() {
    return resource(name + ".onnx");
  }

  /** Returns the tokenizer's definition. */
  public URL tokenizer() {
    return resource(name + "-tokenizer.json");
  }

  /** Returns a builder that has both. */
  public TextEmbedder.Builder builder() {
    return TextEmbedder.builder().model(model()).tokenizer(tokenizer());
  }

  private static URL resource(String name) {
    return requireNonNull(MiniLm.class.getResource("/" + name), name + " is not on the class path");
  }
}
