package dev.jfuser.examples.service;

import java.util.Arrays;
import java.util.List;

/**
 * Sentences that go through ONNX Runtime together.
 *
 * @param sentences the token ids of each
 * @param length the length to which they are padded
 */
record Batch(List<long[]> sentences, int length) {
  /** The most sentences in one call of the model. */
  static final int MAXIMUM_ROWS = 32;

  /** Only batches of one length can be joined, so sentences are padded to a few lengths. */
  static final List<Integer> LENGTHS = List.of(16, 24, 32, 48, 64, 96, 128);

  static int paddedLength(long[] sentence) {
    return LENGTHS.stream().filter(length -> length >= sentence.length).findFirst().orElseThrow();
  }

  /** Returns the number of sentences. */
  int rows() {
    return sentences.size();
  }

  /** Returns the ids row by row, with 0 as padding. */
  long[] ids() {
    long[] ids = new long[rows() * length];
    for (int row = 0; row < rows(); row++) {
      long[] sentence = sentences.get(row);
      System.arraycopy(sentence, 0, ids, row * length, sentence.length);
    }
    return ids;
  }

  /** Returns 1 for each token and 0 for each place of padding. */
  long[] mask() {
    long[] mask = new long[rows() * length];
    for (int row = 0; row < rows(); row++) {
      Arrays.fill(mask, row * length, row * length + sentences.get(row).length, 1);
    }
    return mask;
  }
}
