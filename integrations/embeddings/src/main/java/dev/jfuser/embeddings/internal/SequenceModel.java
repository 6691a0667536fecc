package dev.jfuser.embeddings.internal;

import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.launch.FusionStream;
import dev.jfuser.launch.Settings;
import dev.jfuser.launch.internal.settings.Setting;
import dev.jfuser.memory.internal.Handles;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A transformer that runs any number of sequences, batched by length. Safe for any number of
 * threads.
 *
 * <p>Sequences share a batch only if the model's rows are proved independent. A model that
 * quantises its activations over the whole batch is not, so each of its sequences runs alone and
 * gets the same result whoever else is calling.
 */
public final class SequenceModel implements AutoCloseable {
  public static final int MAXIMUM_ROWS = 32;

  /** More tokens in a batch no longer speed the products up, and push activations out of cache. */
  private static final int BATCH_TOKENS = 512;

  /** Cheaper work than this many texts is not worth a thread. */
  private static final int TEXTS_PER_THREAD = 32;

  private final CompiledFusion fusion;
  private final TokenInputs inputs;
  private final @Nullable FusionRuntime ownRuntime;
  private final int longest;
  private final int threads;

  /** The length that the model demands, or 0 if it takes any. */
  private final int fixedLength;

  /** Joins the small batches of concurrent callers. Null if the rows are not independent. */
  private final @Nullable FusionStream joiner;

  private final AtomicInteger running = new AtomicInteger();

  private SequenceModel(
      CompiledFusion fusion, TokenInputs inputs, FusionRuntime runtime, boolean own, int longest) {
    this.fusion = fusion;
    this.inputs = inputs;
    this.ownRuntime = own ? runtime : null;
    this.threads = Setting.THREADS.in(runtime.settings());
    this.fixedLength = Math.toIntExact(inputs.size(1).fixed().orElse(0));
    this.longest = longest;
    if (fixedLength > 0 && (fixedLength < longest || !inputs.hasMask())) {
      throw new IllegalArgumentException(
          "the model takes exactly %d tokens, so it needs an attention_mask and a maximumTokens of at most that"
              .formatted(fixedLength));
    }
    this.joiner = joiner(fusion, inputs.size(0).toString());
  }

  /** Opens a model on a shared runtime, or if that is null on one of its own. */
  public static SequenceModel open(
      Location location, @Nullable FusionRuntime shared, Settings settings, int longest) {
    FusionRuntime runtime = shared != null ? shared : FusionRuntime.from(settings);
    ModelFiles.Opened opened = null;
    try {
      opened = ModelFiles.open(location, runtime);
      TokenInputs inputs = new TokenInputs(location.name(), opened.inputs());
      return new SequenceModel(opened.fusion(), inputs, runtime, shared == null, longest);
    } catch (RuntimeException | Error failure) {
      if (shared == null) {
        runtime.close();
      } else if (opened != null) {
        opened.fusion().close();
      }
      throw failure;
    }
  }

  private static @Nullable FusionStream joiner(CompiledFusion fusion, String rows) {
    try {
      return fusion.batchingStream(rows, MAXIMUM_ROWS);
    } catch (IllegalArgumentException _) {
      return null;
    }
  }

  /** Compiles for one sequence and for a batch, at lengths from the least to the most. */
  public void warmUp() {
    for (int length = 1; length <= longest; length = joinedLength(length) + 1) {
      int most = joiner == null ? 1 : isSmall(length) ? MAXIMUM_ROWS : 2;
      for (int rows : IntStream.of(1, Math.min(2, most), most).distinct().toArray()) {
        Tokens blank = new Tokens(new long[1], new long[1], 0);
        Tensor[] tensors = inputs.of(Collections.nCopies(rows, blank), joinedLength(length));
        try {
          fusion.warmUp(tensors);
        } finally {
          Arrays.asList(tensors).forEach(Tensor::close);
        }
      }
    }
  }

  /** Applies a function to texts, on as many threads as they are worth. */
  public <T> List<T> map(List<String> texts, Function<String, T> function) {
    List<String> fixed = List.copyOf(texts);
    int worth = Math.min(threads, fixed.size() / TEXTS_PER_THREAD);
    return FanOut.map(fixed.size(), worth, i -> function.apply(fixed.get(i)));
  }

  /** Runs the sequences, and returns what the reader makes of each one's output, in order. */
  public <T> List<T> run(List<Tokens> sequences, Function<RowOutput, T> reader) {
    Integer[] longestFirst = new Integer[sequences.size()];
    Arrays.setAll(longestFirst, i -> i);
    Arrays.sort(longestFirst, Comparator.comparingInt(i -> -sequences.get(i).length()));
    List<List<Tokens>> batches = new ArrayList<>();
    for (int position : longestFirst) {
      Tokens sequence = sequences.get(position);
      if (batches.isEmpty() || !canJoin(batches.getLast(), sequence)) {
        batches.add(new ArrayList<>());
      }
      batches.getLast().add(sequence);
    }
    List<T> results = new ArrayList<>(Collections.nCopies(sequences.size(), null));
    int next = 0;
    for (List<T> batch :
        FanOut.map(batches.size(), threads, i -> runBatch(batches.get(i), reader))) {
      for (T result : batch) {
        results.set(longestFirst[next++], result);
      }
    }
    return Collections.unmodifiableList(results);
  }

  /** Returns whether a batch has room for a shorter sequence, which would need little padding. */
  private boolean canJoin(List<Tokens> batch, Tokens shorter) {
    int length = batch.getFirst().length();
    return joiner != null
        && batch.size() < MAXIMUM_ROWS
        && (batch.size() + 1) * length <= BATCH_TOKENS
        && length <= joinedLength(shorter.length());
  }

  /** Only requests of one length can be joined, so lengths are rounded up, by at most a quarter. */
  private int joinedLength(int length) {
    if (fixedLength > 0 || !inputs.hasMask()) {
      return Math.max(fixedLength, length);
    }
    int step = Math.max(4, Integer.highestOneBit(length) / 4);
    return Math.min(Math.ceilDiv(length, step) * step, longest);
  }

  /** Returns whether a batch of so many tokens gains from being joined to other callers'. */
  private static boolean isSmall(int tokens) {
    return 2 * tokens < BATCH_TOKENS;
  }

  private <T> List<T> runBatch(List<Tokens> batch, Function<RowOutput, T> reader) {
    int longestOwn = Math.max(1, batch.getFirst().length());
    // While every caller can have a processor, joining would only add padding and a hand-off.
    boolean crowded = running.incrementAndGet() > threads;
    try {
      FusionStream stream = crowded && isSmall(batch.size() * longestOwn) ? joiner : null;
      int length = stream != null || fixedLength > 0 ? joinedLength(longestOwn) : longestOwn;
      List<Tensor> outputs = call(inputs.of(batch, length), stream);
      try {
        return rows(batch, length, outputs.getFirst(), reader);
      } finally {
        outputs.forEach(Tensor::close);
      }
    } finally {
      running.decrementAndGet();
    }
  }

  private List<Tensor> call(Tensor[] tensors, @Nullable FusionStream stream) {
    try {
      return stream == null ? fusion.call(tensors) : stream.submit(tensors).join();
    } catch (CompletionException e) {
      throw Handles.rethrow(e.getCause() != null ? e.getCause() : e);
    } finally {
      Arrays.asList(tensors).forEach(Tensor::close);
    }
  }

  private <T> List<T> rows(
      List<Tokens> batch, int length, Tensor output, Function<RowOutput, T> reader) {
    boolean perToken = output.rank() == 3 && output.size(1) == length;
    if ((!perToken && output.rank() != 1 && output.rank() != 2) || output.size(0) != batch.size()) {
      throw new IllegalArgumentException(
          "the model's output '%s' is %s for %d texts of %d tokens; expected a vector for each token or for each text"
              .formatted(fusion.outputNames().getFirst(), output, batch.size(), length));
    }
    float[] values = output.toFloatArray();
    int width = output.rank() == 1 ? 1 : (int) output.size(-1);
    int pitch = values.length / batch.size();
    List<T> rows = new ArrayList<>();
    for (Tokens tokens : batch) {
      int vectors = perToken ? Math.max(1, tokens.length()) : 1;
      rows.add(reader.apply(new RowOutput(values, rows.size() * pitch, vectors, width, perToken)));
    }
    return rows;
  }

  @Override
  public void close() {
    fusion.close();
    if (ownRuntime != null) {
      ownRuntime.close();
    }
  }
}
