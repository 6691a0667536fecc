package dev.jfuser.embeddings.internal;

import java.util.Arrays;

/**
 * What the model gave for one sequence: {@code vectors} of one width, from a position of an array.
 *
 * @param perToken whether there is a vector for each token, and not one for the whole sequence
 */
public record RowOutput(float[] values, int start, int vectors, int width, boolean perToken) {
  public float[] first() {
    return Arrays.copyOfRange(values, start, start + width);
  }

  public float[] mean() {
    float[] sum = first();
    for (int vector = 1; vector < vectors; vector++) {
      int from = start + vector * width;
      for (int i = 0; i < width; i++) {
        sum[i] += values[from + i];
      }
    }
    for (int i = 0; i < width; i++) {
      sum[i] /= vectors;
    }
    return sum;
  }
}
