// A product of a matrix and up to Few vectors. The vectors wait in shared memory, a slice of the
// depth at a time, and each element of the matrix goes from global memory straight to one thread.
constexpr int VectorLines = 128;

template <class T, int Few, class Vectors, class Matrix>
struct VectorProduct {
  static constexpr int N = Matrix::Width;
  static constexpr int W = 16 / sizeof(T);
  static constexpr int Slice = 16384 / sizeof(T) / Few;

  // Threads that read a chunk each are an odd number of 16-byte words apart, so in other banks.
  static constexpr int Gap = Matrix::AlongDepth && N > W ? W : 0;

  // Across the depth, so many threads span the lines, and so many add their sums by shuffles.
  static constexpr int Across = VectorLines / N;
  static constexpr int Together = Across > 32 ? Across : 32;
  static constexpr int Parts = Matrix::AlongDepth ? 1 : ProductThreads / Together;

  // Side by side, the slice and the parts of f64 would pass the 48 KB that a function may declare.
  struct alignas(16) Shared {
    union {
      T slice[Few][Slice + Slice / N * Gap];
      Run<T, N> parts[Parts][Few][Across];
    };
    T totals[Few][VectorLines];
  };

  Vectors vectors;
  Matrix matrix;
  Shared& shared;
  Count firstLine, endDepth;
  int lines;

  static DEVICE int place(u32 depth) { return depth + depth / N * Gap; }

  DEVICE bool has(int v) const { return Few == 1 || v < vectors.outers; }

  // Brings a slice of the vectors, filled up with zeros to whole chunks. Returns its depth.
  DEVICE u32 stage(Count first) {
    const u32 depths = countOf<Slice>(endDepth - first);
    const u32 padded = (depths + N - 1) / N * N;
    __syncthreads();
    if constexpr (Vectors::AlongDepth) {
      _Pragma("unroll 1") for (int v = 0; v < Few && has(v); v++) {
        _Pragma("unroll 1") for (u32 d = threadIdx.x * W; d < padded; d += ProductThreads * W) {
          *(Run<T, W>*)&shared.slice[v][place(d)] = vectors.at(v, first + d, endDepth);
        }
      }
    } else {
      _Pragma("unroll 1") for (u32 d = threadIdx.x; d < padded; d += ProductThreads) {
        UNROLL for (int v = 0; v < Few; v += W) {
          const Run<T, W> run = vectors.at(v, first + d, endDepth);
          UNROLL for (int e = 0; e < W && v + e < Few; e++) shared.slice[v + e][place(d)] = run.at[e];
        }
      }
    }
    __syncthreads();
    return depths;
  }

  // Up to a warp walks along each line of the matrix, and adds its threads' sums by shuffles.
  DEVICE void alongDepth(Count firstDepth) {
    for (u32 i = threadIdx.x; i < Few * VectorLines; i += ProductThreads) {
      shared.totals[i / VectorLines][i % VectorLines] = 0;
    }
    _Pragma("unroll 1") for (Count first = firstDepth; first < endDepth; first += Slice) {
      const u32 chunks = (stage(first) + N - 1) / N;
      const u32 shift = chunks > 16 ? 5 : 32 - __clz(chunks - 1);
      const u32 width = 1 << shift;
      _Pragma("unroll 1") for (int pass = 0; pass < lines; pass += ProductThreads >> shift) {
        const int line = pass + (threadIdx.x >> shift);
        T sums[Few] = {};
#pragma unroll(N * Few <= 16 ? 2 : 1)
        for (u32 c = threadIdx.x & (width - 1); c < chunks && line < lines; c += width) {
          const Run<T, N> chunk = matrix.at(firstLine + line, first + c * N, endDepth);
          UNROLL for (int v = 0; v < Few; v++) {
            if (has(v)) sums[v] = dot(chunk, &shared.slice[v][c * (N + Gap)], sums[v]);
          }
        }
        UNROLL for (int v = 0; v < Few; v++) {
          if (!has(v)) continue;
          for (u32 distance = 1; distance < width; distance *= 2) {
            sums[v] = plus(sums[v], __shfl_xor_sync(~0u, sums[v], distance));
          }
          if ((threadIdx.x & (width - 1)) == 0 && line < lines) {
            shared.totals[v][line] = plus(shared.totals[v][line], sums[v]);
          }
        }
      }
    }
  }

  static DEVICE T dot(const Run<T, N>& chunk, const T* vector, T sum) {
    UNROLL for (int w = 0; w < N; w += W) {
      const Run<T, W> run = *(const Run<T, W>*)(vector + w);
      UNROLL for (int e = 0; e < W; e++) sum = multiplyAdd(run.at[e], chunk.at[w + e], sum);
    }
    return sum;
  }

  // A thread keeps N neighbouring lines, and takes every Groups-th depth.
  DEVICE void acrossDepth(Count firstDepth) {
    constexpr int Groups = ProductThreads / Across;
    const u32 column = threadIdx.x % Across;
    Run<T, N> sums[Few] = {};
    _Pragma("unroll 1") for (Count first = firstDepth; first < endDepth; first += Slice) {
      const u32 depths = stage(first);
#pragma unroll(N * Few <= 16 ? 4 : 2)
      for (u32 d = threadIdx.x / Across; d < depths; d += Groups) {
        const Run<T, N> chunk = matrix.at(firstLine + column * N, first + d, endDepth);
        UNROLL for (int v = 0; v < Few; v++) {
          if (!has(v)) continue;
          const T factor = shared.slice[v][d];
          UNROLL for (int e = 0; e < N; e++) {
            sums[v].at[e] = multiplyAdd(factor, chunk.at[e], sums[v].at[e]);
          }
        }
      }
    }
    __syncthreads();
    UNROLL for (int v = 0; v < Few; v++) {
      UNROLL for (int distance = Across; distance < 32; distance *= 2) {
        UNROLL for (int e = 0; e < N; e++) {
          sums[v].at[e] = plus(sums[v].at[e], __shfl_xor_sync(~0u, sums[v].at[e], distance));
        }
      }
      if (threadIdx.x % Together < Across) shared.parts[threadIdx.x / Together][v][column] = sums[v];
    }
    __syncthreads();
    for (u32 i = threadIdx.x; i < Few * VectorLines; i += ProductThreads) {
      const u32 v = i / VectorLines, line = i % VectorLines;
      T total = 0;
      UNROLL for (int part = 0; part < Parts; part++) {
        total = plus(total, shared.parts[part][v][line / N].at[line % N]);
      }
      shared.totals[v][line] = total;
    }
  }
};

// The vectors are the product's rows, or else its columns. A block takes `lines` of the other kind.
template <class T, int Few, bool AreRows, class Vectors, class Matrix, class Finish>
DEVICE void multiplyVectors(Vectors vectors, Matrix matrix, Count firstLine, int lines,
                            Count firstDepth, Count endDepth, Finish finish) {
  typedef VectorProduct<T, Few, Vectors, Matrix> Product;
  __shared__ typename Product::Shared shared;
  Product product{vectors, matrix, shared, firstLine, endDepth, lines};
  if constexpr (Matrix::AlongDepth) {
    product.alongDepth(firstDepth);
  } else {
    product.acrossDepth(firstDepth);
  }
  __syncthreads();
  if constexpr (AreRows) {
    const int row = threadIdx.x / (VectorLines / 4), column = threadIdx.x % (VectorLines / 4) * 4;
    if (row < Few && column < lines) {
      finish(row, column, *(const Run<T, 4>*)&shared.totals[row][column]);
    }
  } else if (threadIdx.x < lines) {
    Run<T, 4> row = {};
    UNROLL for (int v = 0; v < Few; v++) row.at[v] = shared.totals[v][threadIdx.x];
    finish(threadIdx.x, 0, row);
  }
}
