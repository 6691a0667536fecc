package dev.jfuser.embeddings.internal;

import static ai.djl.huggingface.tokenizers.jni.TokenizersLibrary.LIB;

import ai.djl.huggingface.tokenizers.jni.LibUtils;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.LongFunction;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;

/**
 * Cuts text into tokens with Hugging Face's tokenizers. Safe for any number of threads.
 *
 * <p>It calls DJL's binding and not its {@code HuggingFaceTokenizer}, which makes a string and a
 * span for every token, and must parse a file again to change its truncation. The library is
 * native, and using it while it is freed would crash, so uses hold the read lock.
 */
public final class TextTokenizer implements AutoCloseable {
  /** The least bound on a sequence, which is room for the marks around a pair. */
  public static final int FEWEST_TOKENS = 4;

  private static final int USUAL_MAXIMUM = 512;

  static {
    // Without these DJL reports its use, and downloads a native library on a machine with a GPU.
    System.getProperties().putIfAbsent("OPT_OUT_TRACKING", "true");
    System.getProperties().putIfAbsent("RUST_FLAVOR", "cpu");
  }

  private final ReadWriteLock lock = new ReentrantReadWriteLock();
  private final long tokenizer;
  private final int maximumTokens;
  private boolean closed;

  /**
   * Reads a {@code tokenizer.json}.
   *
   * @param bound the most tokens in a sequence, or 0 for the file's own bound
   * @param truncates whether to drop the tokens past that bound
   */
  public TextTokenizer(Location location, int bound, boolean truncates) {
    tokenizer = parse(location);
    int own = LIB.getMaxLength(tokenizer);
    boolean hasOwn = own > 0 && own < Integer.MAX_VALUE;
    maximumTokens = bound > 0 ? bound : hasOwn ? Math.max(own, FEWEST_TOKENS) : USUAL_MAXIMUM;
    LIB.disablePadding(tokenizer);
    if (truncates) {
      LIB.setTruncation(tokenizer, maximumTokens, "LONGEST_FIRST", 0);
    } else {
      LIB.disableTruncation(tokenizer);
    }
    int marks = read(() -> LIB.encode(tokenizer, "", true), TextTokenizer::tokens).length();
    if (marks >= maximumTokens) {
      close();
      throw new IllegalArgumentException(
          "%s adds %d marks to each text, so a maximumTokens of %d leaves no room for the text"
              .formatted(location.name(), marks, maximumTokens));
    }
  }

  private static long parse(Location location) {
    LibUtils.checkStatus();
    try (InputStream file = location.open()) {
      return LIB.createTokenizerFromString(TokenizerFile.read(file));
    } catch (IOException e) {
      throw location.unreadable(e);
    } catch (RuntimeException e) {
      throw new IllegalArgumentException(
          location.name() + " is not a Hugging Face tokenizer.json: " + e.getMessage(), e);
    }
  }

  public int maximumTokens() {
    return maximumTokens;
  }

  /** Returns two texts as one sequence. */
  public Tokens pair(String first, String second) {
    return read(
        () -> LIB.encodeDual(tokenizer, encodable(first), encodable(second), true),
        TextTokenizer::tokens);
  }

  /** Returns a text in sequences that fit, each with the start and end marks. */
  public List<Tokens> parts(String text) {
    return read(() -> LIB.encode(tokenizer, encodable(text), true), this::cutBetweenWords);
  }

  private List<Tokens> cutBetweenWords(long encoding) {
    Tokens all = tokens(encoding);
    int length = all.length();
    if (length <= maximumTokens) {
      return List.of(all);
    }
    long[] marks = LIB.getSpecialTokenMask(encoding);
    long[] words = LIB.getWordIds(encoding);
    int first = 0;
    int last = length;
    while (first < last && marks[first] != 0) {
      first++;
    }
    while (last > first && marks[last - 1] != 0) {
      last--;
    }
    int room = maximumTokens - first - (length - last);
    List<Tokens> parts = new ArrayList<>();
    for (int start = first, end; start < last; start = end) {
      int most = Math.min(start + room, last);
      end = most;
      while (end > start && end < last && words[end] == words[end - 1]) {
        end--;
      }
      end = end > start ? end : most; // One word fills the whole part.
      int[] kept =
          IntStream.concat(
                  IntStream.range(0, first),
                  IntStream.concat(IntStream.range(start, end), IntStream.range(last, length)))
              .toArray();
      parts.add(new Tokens(pick(all.ids(), kept), pick(all.types(), kept), end - start));
    }
    return parts;
  }

  private static long[] pick(long[] values, int[] positions) {
    return Arrays.stream(positions).mapToLong(position -> values[position]).toArray();
  }

  private static Tokens tokens(long encoding) {
    int words = 0;
    for (long mark : LIB.getSpecialTokenMask(encoding)) {
      words += mark == 0 ? 1 : 0;
    }
    return new Tokens(LIB.getTokenIds(encoding), LIB.getTypeIds(encoding), words);
  }

  /** A lone surrogate has no UTF-8 form for the native library; this turns it into '?'. */
  private static String encodable(String text) {
    return new String(text.getBytes(StandardCharsets.UTF_8), StandardCharsets.UTF_8);
  }

  /** Makes a native encoding, reads it, and frees it. */
  private <T> T read(LongSupplier encoder, LongFunction<T> reader) {
    lock.readLock().lock();
    try {
      if (closed) {
        throw new IllegalStateException("the model is closed");
      }
      long encoding = encoder.getAsLong();
      try {
        return reader.apply(encoding);
      } finally {
        LIB.deleteEncoding(encoding);
      }
    } finally {
      lock.readLock().unlock();
    }
  }

  @Override
  public void close() {
    lock.writeLock().lock();
    try {
      if (!closed) {
        closed = true;
        LIB.deleteTokenizer(tokenizer);
      }
    } finally {
      lock.writeLock().unlock();
    }
  }
}
