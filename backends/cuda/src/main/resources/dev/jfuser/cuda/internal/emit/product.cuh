// What all kernels for a product share. Each has blocks of this many threads, and ends by calling
// finish(row, column, sums) for every run of four columns, with places counted within its tile.
constexpr int ProductThreads = 256;

DEVICE f32 multiplyAdd(f32 a, f32 b, f32 c) { return fmaf(a, b, c); }
DEVICE f64 multiplyAdd(f64 a, f64 b, f64 c) { return fma(a, b, c); }
DEVICE i32 multiplyAdd(i32 a, i32 b, i32 c) { return (i32)((u32)a * (u32)b + (u32)c); }

template <class T> DEVICE T plus(T a, T b) { return a + b; }
DEVICE i32 plus(i32 a, i32 b) { return (i32)((u32)a + (u32)b); }

// Elements that are still in global memory, followed by zeros.
template <class T>
struct Span {
  const T* from;
  int count;
};

template <class T>
DEVICE Span<T> spanOf(const T* from, int count) {
  return {from, count};
}

// The offset of a lane that is known once its loop is unrolled.
template <Index First, Index... Rest>
DEVICE Index laneOffset(int lane) {
  if constexpr (sizeof...(Rest) > 0) {
    if (lane > 0) return laneOffset<Rest...>(lane - 1);
  }
  return First;
}

// One operand. Its outer axis is the left one's rows or the right one's columns, and its depth is
// the axis that is summed. Its program gives a Chunk, which is a Run or a Span, of N neighbours
// along one of the two, starting at a multiple of N.
template <class T, int N, bool Depthwise, class C, class Program>
struct Source {
  typedef T Element;
  typedef C Chunk;
  static constexpr int Width = N;
  static constexpr bool AlongDepth = Depthwise;

  Program program;
  Count outers;

  // Past the edges there are zeros, and the program is not run.
  DEVICE Chunk at(Count outer, Count depth, Count endDepth) const {
    if (outer >= outers || depth >= endDepth) return Chunk{};
    return AlongDepth ? program(outer, depth, countOf<N>(endDepth - depth))
                      : program(depth, outer, countOf<N>(outers - outer));
  }
};

template <class T, int N, bool AlongDepth, class Program>
DEVICE auto sourceOf(Count outers, Program program) {
  return Source<T, N, AlongDepth, decltype(program(0, 0, 0)), Program>{program, outers};
}

// The part of a batch of products that this block computes. Columns change fastest, and the part of
// the depth slowest.
struct ProductPart {
  Count batch, firstRow, firstColumn, firstDepth, endDepth;
  u32 split;

  DEVICE ProductPart(const Grid& grid, u64 batches, u64 m, u64 n, u64 k, u32 rows, u32 columns) {
    u64 block = grid.firstBlock + blockIdx.x;
    firstColumn = next(block, (n + columns - 1) / columns) * columns;
    firstRow = next(block, (m + rows - 1) / rows) * rows;
    batch = next(block, batches);
    split = block;
    firstDepth = grid.splits > 1 ? split * grid.splitDepth : 0;
    endDepth = grid.splits > 1 ? min(k, firstDepth + grid.splitDepth) : k;
  }

  // Takes one coordinate off a block's number. No launch has a count of 0, but the compiler cannot
  // know that.
  static DEVICE u64 next(u64& block, u64 count) {
    const u64 rest = block / max(count, 1ull);
    const u64 coordinate = block - rest * count;
    block = rest;
    return coordinate;
  }
};

// Where a split product keeps the sums of one part of its depth.
template <class T>
DEVICE T* partialsAt(const Grid& grid, u32 split, u64 batches, u64 m, u64 n, u64 batch, u64 row,
                     u64 column) {
  return (T*)grid.partials + ((split * batches + batch) * m + row) * n + column;
}

// Adds the parts in the order of their depths, so the result does not depend on which ended first.
template <class T>
DEVICE Run<T, 4> addPartials(const T* first, u64 stride, u32 splits, int count) {
  Run<T, 4> sums = {};
  _Pragma("unroll 4") for (u32 split = 0; split < splits; split++) {
    const Run<T, 4> part = loadRun<4, true>(first + split * stride, count);
    UNROLL for (int e = 0; e < 4; e++) sums.at[e] = plus(sums.at[e], part.at[e]);
  }
  return sums;
}
