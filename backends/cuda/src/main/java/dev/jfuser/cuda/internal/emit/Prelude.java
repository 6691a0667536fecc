package dev.jfuser.cuda.internal.emit;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Locale;

/** The fixed device code, in parts, so that a kernel is compiled with only what it calls. */
enum Prelude {
  BASE,
  INTEGER,
  HALF,
  RANDOM,
  GROUP,
  SCAN,
  SORT,
  TILE,
  PRODUCT,
  MATMUL,
  VECTOR,
  MMA,
  TMA,
  ATTENTION,
  WEIGH;

  private final String text = read(name().toLowerCase(Locale.ROOT) + ".cuh");

  /** Returns the parts, other than the base, that this one calls. They stand before it. */
  List<Prelude> prerequisites() {
    return switch (this) {
      case BASE, INTEGER, HALF, RANDOM, GROUP, TILE, PRODUCT -> List.of();
      case SCAN, SORT -> List.of(GROUP);
      case MATMUL, VECTOR, MMA -> List.of(PRODUCT);
      case WEIGH -> List.of(HALF, PRODUCT, MATMUL, MMA, ATTENTION);
      case TMA, ATTENTION -> List.of(PRODUCT, MATMUL);
    };
  }

  String text() {
    return text;
  }

  private static String read(String resource) {
    try (InputStream in = requireNonNull(Prelude.class.getResourceAsStream(resource), resource)) {
      return new String(in.readAllBytes(), StandardCharsets.UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
