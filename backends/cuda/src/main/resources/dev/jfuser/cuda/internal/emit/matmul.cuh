// A block of 16 by 16 threads computes one tile of a product with plain multiply-adds. It walks the
// depth in slices: while it multiplies one from shared memory, the next is on its way.
constexpr int SliceDepth = 16;

// The Outer rows of the left operand, or columns of the right one, that a tile needs.
// KeepDepthInner says which way shared memory is contiguous.
template <class S, int Outer, bool KeepDepthInner>
struct Panel {
  typedef typename S::Element T;
  static constexpr bool DepthInner = KeepDepthInner;
  static constexpr bool Turns = S::AlongDepth != KeepDepthInner;
  static constexpr int N = S::Width;
  static constexpr int RunsPerLine = (S::AlongDepth ? SliceDepth : Outer) / N;
  static constexpr int Runs = Outer * SliceDepth / N;
  static constexpr int Steps = (Runs + ProductThreads - 1) / ProductThreads;
  static constexpr int Pitch = (DepthInner ? SliceDepth : Outer) + (Turns ? 4 : 0);

  struct alignas(128) Shared {
    T slices[2][(DepthInner ? Outer : SliceDepth) * Pitch];
  };

  S source;
  Count firstOuter;
  Run<T, N> held[Steps];

  DEVICE Panel(S source, Count firstOuter) : source(source), firstOuter(firstOuter) {}

  static DEVICE int place(int outer, int depth) {
    return DepthInner ? outer * Pitch + depth : depth * Pitch + outer;
  }

  // To turn a slice, a warp takes one sector from each of 16 lines, which then fall in 32 banks.
  static DEVICE int lineOf(u32 run) {
    return Turns ? run / (16 * RunsPerLine) * 16 + run / 2 % 16 : run / RunsPerLine;
  }

  static DEVICE int alongOf(u32 run) {
    return (Turns ? run / 32 % (RunsPerLine / 2) * 2 + run % 2 : run % RunsPerLine) * N;
  }

  static DEVICE int outerOf(u32 run) { return S::AlongDepth ? lineOf(run) : alongOf(run); }
  static DEVICE int depthOf(u32 run) { return S::AlongDepth ? alongOf(run) : lineOf(run); }
  static DEVICE bool exists(u32 run) { return Runs % ProductThreads == 0 || run < Runs; }

  DEVICE void open(Shared&) {}

  // Starts reading a slice.
  DEVICE void fetch(Shared&, u32, Count firstDepth, Count endDepth) {
    UNROLL for (int step = 0; step < Steps; step++) {
      const u32 run = step * ProductThreads + threadIdx.x;
      if (exists(run)) {
        held[step] = source.at(firstOuter + outerOf(run), firstDepth + depthOf(run), endDepth);
      }
    }
  }

  // Puts the fetched slice into shared memory.
  DEVICE void commit(Shared& shared, u32 slice) {
    UNROLL for (int step = 0; step < Steps; step++) {
      const u32 run = step * ProductThreads + threadIdx.x;
      if (exists(run)) {
        T* to = shared.slices[slice % 2] + place(outerOf(run), depthOf(run));
        if constexpr (Turns) {
          UNROLL for (int e = 0; e < N; e++) to[e * Pitch] = held[step].at[e];
        } else {
          *(Run<T, N>*)to = held[step];
        }
      }
    }
  }

  DEVICE const T* read(const Shared& shared, u32 slice) const { return shared.slices[slice % 2]; }
};

// The left operand stays as memory has it, and the right one always runs along its columns.
template <int Rows, class S>
DEVICE auto leftPanel(S source, Count firstRow) {
  return Panel<S, Rows, S::AlongDepth>(source, firstRow);
}

template <int Columns, class S>
DEVICE auto rightPanel(S source, Count firstColumn) {
  return Panel<S, Columns, false>(source, firstColumn);
}

// Each thread keeps Rows rows of Spans runs of four columns, the runs 64 columns apart.
template <class T, int Rows, int Spans, class Left>
struct TileSums {
  Run<T, 4> at[Rows][Spans] = {};

  static DEVICE int rowOf(int r) {
    return Left::DepthInner ? r * 16 + threadIdx.x / 16 : threadIdx.x / 16 * Rows + r;
  }

  static DEVICE int columnOf(int span) { return span * 64 + threadIdx.x % 16 * 4; }

  // A barrier must stand between two calls, which use the same shared memory.
  template <class Right>
  DEVICE void add(Left left, Right right, Count firstDepth, Count endDepth) {
    __shared__ typename Left::Shared leftShared;
    __shared__ typename Right::Shared rightShared;
    left.open(leftShared);
    right.open(rightShared);
    u32 slice = 0;
    _Pragma("unroll 1")
    for (Count next = firstDepth; next < endDepth + SliceDepth; next += SliceDepth, slice++) {
      if (next < endDepth) {
        left.fetch(leftShared, slice, next, endDepth);
        right.fetch(rightShared, slice, next, endDepth);
      }
      if (slice > 0) {
        addSlice<Right>(left.read(leftShared, slice - 1), right.read(rightShared, slice - 1));
      }
      if (next < endDepth) {
        left.commit(leftShared, slice);
        right.commit(rightShared, slice);
        __syncthreads();
      }
    }
  }

  template <class Right>
  DEVICE void addSlice(const T* lefts, const T* rights) {
    constexpr int N = 16 / sizeof(T);
    // One step of a large tile is long enough to hide its loads, and compiles in far less time.
#pragma unroll(Spans > 1 ? 1 : SliceDepth / N)
    for (int depth = 0; depth < SliceDepth; depth += N) {
      Run<T, N> a[Rows];
      UNROLL for (int r = 0; r < Rows; r++) {
        if constexpr (Left::DepthInner) {
          a[r] = *(const Run<T, N>*)(lefts + Left::place(rowOf(r), depth));
        } else {
          UNROLL for (int d = 0; d < N; d++) a[r].at[d] = lefts[Left::place(rowOf(r), depth + d)];
        }
      }
      UNROLL for (int d = 0; d < N; d++) {
        UNROLL for (int s = 0; s < Spans; s++) {
          const Run<T, 4> b = *(const Run<T, 4>*)(rights + Right::place(columnOf(s), depth + d));
          UNROLL for (int r = 0; r < Rows; r++) {
            UNROLL for (int e = 0; e < 4; e++) {
              at[r][s].at[e] = multiplyAdd(a[r].at[d], b.at[e], at[r][s].at[e]);
            }
          }
        }
      }
    }
  }

  // The rows move up one at a time, so the epilogue is compiled once and the sums stay in registers.
  template <class Finish>
  DEVICE void drain(Finish finish) {
    _Pragma("unroll 1") for (int r = 0; r < Rows; r++) {
      UNROLL for (int s = 0; s < Spans; s++) {
        finish(rowOf(r), columnOf(s), at[0][s]);
        UNROLL for (int up = 1; up < Rows; up++) at[up - 1][s] = at[up][s];
      }
    }
  }
};

template <class T, int Rows, int Columns, class Left, class Right, class Finish>
DEVICE void multiplyTile(Left left, Right right, Count firstDepth, Count endDepth, Finish finish) {
  TileSums<T, Rows / 16, Columns / 64, Left> sums;
  sums.add(left, right, firstDepth, endDepth);
  sums.drain(finish);
}
