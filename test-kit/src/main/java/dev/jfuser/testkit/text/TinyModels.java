package dev.jfuser.testkit.text;

import static dev.jfuser.ir.DataType.F32;
import static dev.jfuser.ir.DataType.I32;
import static dev.jfuser.ir.DataType.I64;
import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.Axes;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Value;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.Consumer;

/**
 * Models whose results can be worked out by hand. The tokenizer gives 2 and 3 for the start and end
 * marks, 4 to 7 for the words a to d, and 8 and 9 for a and b inside a word.
 */
public final class TinyModels {
  private TinyModels() {}

  /** Writes the tokenizer's definition, which truncates nothing. */
  public static Path tokenizer(Path folder) throws IOException {
    Path file = folder.resolve("tokenizer.json");
    try (InputStream json = TinyModels.class.getResourceAsStream("tokenizer.json")) {
      return Files.write(file, requireNonNull(json).readAllBytes());
    }
  }

  /** Writes an encoder that gives each token its id, and the number of its text's tokens. */
  public static Path encoder(Path folder) throws IOException {
    return write(
        folder.resolve("encoder.fusion"),
        f -> {
          Value ids = f.input("input_ids", I64, "rows", "length").cast(F32);
          Value mask = f.input("attention_mask", I32, "rows", "length").cast(F32);
          Value count = mask.sum(Axes.keep(1)).expand("rows", "length");
          f.output("hidden", ids.unsqueeze(-1).concat(-1, count.unsqueeze(-1)));
        });
  }

  /**
   * Writes a cross-encoder that gives the sum of the ids in a pair's second text and its end mark.
   */
  public static Path scorer(Path folder) throws IOException {
    return write(
        folder.resolve("scorer.fusion"),
        f -> {
          Value product = f.input("input_ids", I64, "rows", "length");
          product = product.mul(f.input("token_type_ids", I64, "rows", "length"));
          product = product.mul(f.input("attention_mask", I64, "rows", "length"));
          f.output("logits", product.cast(F32).sum(Axes.keep(1)));
        });
  }

  /** Writes any model. */
  public static Path write(Path file, Consumer<Fusion> definition) throws IOException {
    try (Fusion fusion = Fusion.define(definition)) {
      fusion.write(file);
      return file;
    }
  }
}
