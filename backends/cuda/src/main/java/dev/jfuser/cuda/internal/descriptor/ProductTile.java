package dev.jfuser.cuda.internal.descriptor;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import java.util.List;

/**
 * A function for a product, and the part of it that each of its blocks computes.
 *
 * @param leastDepth what the parts of a split depth are multiples of
 * @param narrows whether a launch may give a block fewer lines of a matrix-vector product
 * @param tma the operands that it can take by TMA
 */
public record ProductTile(
    EntryPoint entry,
    Method method,
    int rows,
    int columns,
    int leastDepth,
    boolean narrows,
    List<TmaOperand> tma) {
  /** The threads of a block. */
  public static final int THREADS = 256;

  /** How a block multiplies. */
  public enum Method {
    /** A matrix-vector product whose vectors are the left operand's rows. */
    FEW_ROWS,
    /** A matrix-vector product whose vectors are the right operand's columns. */
    FEW_COLUMNS,
    MULTIPLY_ADDS,
    TENSOR_CORES
  }

  long blocks(long batches, long m, long n) {
    return batches * Math.ceilDiv(m, rows) * Math.ceilDiv(n, columns);
  }

  /** Returns how many lines of its matrix a block of a matrix-vector product takes. */
  int lines() {
    return method == Method.FEW_COLUMNS ? rows : columns;
  }

  ProductTile withLines(int lines) {
    return method == Method.FEW_COLUMNS
        ? new ProductTile(entry, method, lines, columns, leastDepth, narrows, tma)
        : new ProductTile(entry, method, rows, lines, leastDepth, narrows, tma);
  }

  String describe() {
    return switch (method) {
      case FEW_ROWS -> "matrix-vector, " + columns + " columns to a block";
      case FEW_COLUMNS -> "matrix-vector, " + rows + " rows to a block";
      case MULTIPLY_ADDS -> "tiles of " + rows + " by " + columns;
      case TENSOR_CORES -> "tiles of " + rows + " by " + columns + " on tensor cores";
    };
  }

  void write(Encoder out) {
    entry.write(out);
    out.choice(method);
    out.number(rows);
    out.number(columns);
    out.number(leastDepth);
    out.flag(narrows);
    out.list(tma, operand -> operand.write(out));
  }

  static ProductTile read(Decoder in) {
    return new ProductTile(
        EntryPoint.read(in),
        in.choice(Method.values()),
        in.integer(),
        in.integer(),
        in.integer(),
        in.flag(),
        in.list(() -> TmaOperand.read(in)));
  }
}
