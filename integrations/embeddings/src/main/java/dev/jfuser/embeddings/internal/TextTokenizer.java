package dev.jfuser.embeddings.internal;

import ai.djl.huggingface.tokenizers.Encoding;
import ai.djl.huggingface.tokenizers.HuggingFaceTokenizer;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** Cuts text into tokens with Hugging Face's tokenizers. Safe for any number of threads. */
// The library is native, and using it while it is freed would crash: uses hold the read lock.
public final class TextTokenizer implements AutoCloseable {
  private static final int USUAL_MAXIMUM = 512;

  static {
    // Without these DJL reports its use, and downloads a native library on a machine with a GPU.
    System.getProperties().putIfAbsent("OPT_OUT_TRACKING", "true");
    System.getProperties().putIfAbsent("RUST_FLAVOR", "cpu");
  }

  private final ReadWriteLock lock = new ReentrantReadWriteLock();
  private final HuggingFaceTokenizer cutting;
  private final HuggingFaceTokenizer whole;
  private final int maximumTokens;
  private boolean closed;

  /** Reads a {@code tokenizer.json}. A bound of 0 stands for the file's own. */
  public TextTokenizer(Location location, int bound) {
    try (InputStream file = location.open()) {
      byte[] json = withoutByteOrderMark(file.readAllBytes());
      maximumTokens = bound > 0 ? bound : ownMaximum(json);
      String longest = Integer.toString(maximumTokens);
      cutting =
          parse(
              json,
              Map.of(
                  "padding",
                  "false",
                  "truncation",
                  "true",
                  "maxLength",
                  longest,
                  "modelMaxLength",
                  longest));
      whole = parse(json, Map.of("padding", "false", "truncation", "false"));
    } catch (IOException e) {
      throw location.unreadable(e);
    } catch (RuntimeException e) {
      throw new IllegalArgumentException(
          location.name() + " is not a Hugging Face tokenizer.json: " + e.getMessage(), e);
    }
  }

  private static int ownMaximum(byte[] json) throws IOException {
    // DJL gives the model's bound where the file has none, and otherwise the lesser of the two.
    String unbounded = Integer.toString(Integer.MAX_VALUE);
    try (HuggingFaceTokenizer own = parse(json, Map.of("modelMaxLength", unbounded))) {
      int length = own.getMaxLength();
      return length > 0 && length < Integer.MAX_VALUE ? length : USUAL_MAXIMUM;
    }
  }

  private static byte[] withoutByteOrderMark(byte[] text) {
    byte[] mark = "\uFEFF".getBytes(StandardCharsets.UTF_8);
    boolean marked = Arrays.mismatch(text, mark) == mark.length;
    return marked ? Arrays.copyOfRange(text, mark.length, text.length) : text;
  }

  private static HuggingFaceTokenizer parse(byte[] json, Map<String, String> options)
      throws IOException {
    return HuggingFaceTokenizer.newInstance(new ByteArrayInputStream(json), options);
  }

  public int maximumTokens() {
    return maximumTokens;
  }

  /** Returns as much of a text as fits. */
  public Tokens head(String text) {
    return tokens(encode(() -> cutting.encode(encodable(text))));
  }

  /** Returns as much of two texts as fits in one sequence. */
  public Tokens pair(String first, String second) {
    return tokens(encode(() -> cutting.encode(encodable(first), encodable(second))));
  }

  /** Returns all of a text, in sequences that fit and that each have the start and end marks. */
  public List<Tokens> parts(String text) {
    Encoding all = encode(() -> whole.encode(encodable(text)));
    int length = all.getIds().length;
    if (length <= maximumTokens) {
      return List.of(tokens(all));
    }
    long[] marks = all.getSpecialTokenMask();
    long[] words = all.getWordIds();
    int first = 0;
    int last = length;
    while (first < last && marks[first] != 0) {
      first++;
    }
    while (last > first && marks[last - 1] != 0) {
      last--;
    }
    int room = Math.max(1, maximumTokens - first - (length - last));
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
      parts.add(new Tokens(pick(all.getIds(), kept), pick(all.getTypeIds(), kept), end - start));
    }
    return parts;
  }

  private static long[] pick(long[] values, int[] positions) {
    return Arrays.stream(positions).mapToLong(position -> values[position]).toArray();
  }

  private static Tokens tokens(Encoding encoding) {
    int marks = (int) Arrays.stream(encoding.getSpecialTokenMask()).sum();
    return new Tokens(encoding.getIds(), encoding.getTypeIds(), encoding.getIds().length - marks);
  }

  /** A lone surrogate has no UTF-8 form for the native library; this turns it into '?'. */
  private static String encodable(String text) {
    return new String(text.getBytes(StandardCharsets.UTF_8), StandardCharsets.UTF_8);
  }

  private Encoding encode(Supplier<Encoding> use) {
    lock.readLock().lock();
    try {
      if (closed) {
        throw new IllegalStateException("the model is closed");
      }
      return use.get();
    } finally {
      lock.readLock().unlock();
    }
  }

  @Override
  public void close() {
    lock.writeLock().lock();
    try {
      closed = true;
      cutting.close();
      whole.close();
    } finally {
      lock.writeLock().unlock();
    }
  }
}
