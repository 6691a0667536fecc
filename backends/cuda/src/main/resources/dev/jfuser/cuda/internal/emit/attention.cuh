// Attention for a strip of rows, with an online softmax. The block takes the keys a tile at a time:
// it computes their scores into shared memory, turns them into weights against each row's greatest
// score so far, rescales what it has summed, and adds the weights times the values.
constexpr int KeyTile = 64;
constexpr int ScorePitch = KeyTile + 8;

// After a row's scores stand its latest rescaling, and in the end its greatest score and its total.
constexpr int ScaleColumn = KeyTile, GreatestColumn = KeyTile + 1, TotalColumn = KeyTile + 2;

DEVICE f32 minusInfinity() { return __uint_as_float(0xff800000u); }

// While a row has only scores of minus infinity, their weights are 0 and not NaN.
DEVICE f32 softmaxBase(f32 greatest) { return greatest == minusInfinity() ? 0 : greatest; }

// The weights as the left operand of a tile: they are in shared memory already.
struct WeightsPanel {
  static constexpr bool DepthInner = true;
  struct Shared {};

  const f32* weights;

  static DEVICE int place(int outer, int depth) { return outer * ScorePitch + depth; }
  DEVICE void open(Shared&) {}
  DEVICE void fetch(Shared&, u32, Count, Count) {}
  DEVICE void commit(Shared&, u32) {}
  DEVICE const f32* read(const Shared&, u32 slice) const { return weights + slice * SliceDepth; }
};

// The second product by multiply-adds.
template <int Rows, int Columns, class Values>
struct Weigh : TileSums<f32, Rows / 16, Columns / 64, WeightsPanel> {
  typedef TileSums<f32, Rows / 16, Columns / 64, WeightsPanel> Sums;

  Values values;

  DEVICE Weigh(Values values, u8*) : values(values) {}

  DEVICE void fetch(Count, Count) {}

  DEVICE void add(const f32* weights, Count firstKey, Count endKey) {
    __syncthreads();
    UNROLL for (int r = 0; r < Rows / 16; r++) {
      const f32 scale = weights[WeightsPanel::place(Sums::rowOf(r), ScaleColumn)];
      UNROLL for (int i = 0; i < Columns / 16; i++) this->at[r][i / 4].at[i % 4] *= scale;
    }
    Sums::add(WeightsPanel{weights}, rightPanel<Columns>(values, 0), firstKey, endKey);
  }
};

// A run of one row's weighted sums, which have yet to be divided by the total of the weights.
struct Attended {
  Run<f32, 4> sums;
  f32 greatest, total;

  // The total is 0 or NaN just where the softmax is NaN. With no keys at all the sum is empty.
  template <bool ZeroForNan>
  DEVICE Run<f32, 4> result(bool anyKey) const {
    const bool zero = !anyKey || (ZeroForNan && !(total > 0));
    Run<f32, 4> run;
    UNROLL for (int e = 0; e < 4; e++) run.at[e] = zero ? 0 : sums.at[e] / total;
    return run;
  }

  // Where the keys are split, each part keeps three planes: sums, greatest scores and totals.
  DEVICE void store(f32* to, u64 plane, int count) const {
    storeRun(to, count, sums);
    to[plane] = greatest;
    to[2 * plane] = total;
  }

  static DEVICE Attended combine(const f32* first, u64 stride, u32 splits, int count) {
    const u64 plane = stride * splits;
    Attended all = {{}, minusInfinity(), 0};
    for (u32 split = 0; split < splits; split++) {
      all.greatest = maximum(all.greatest, first[plane + split * stride]);
    }
    for (u32 split = 0; split < splits; split++) {
      const f32* part = first + split * stride;
      const f32 scale = expf(part[plane] - softmaxBase(all.greatest));
      const Run<f32, 4> sums = loadRun<4, true>(part, count);
      all.total = fmaf(part[2 * plane], scale, all.total);
      UNROLL for (int e = 0; e < 4; e++) all.sums.at[e] = fmaf(sums.at[e], scale, all.sums.at[e]);
    }
    return all;
  }
};

// Keys from `end` on weigh nothing in a row that has a score above `floor`.
struct KeyLimit {
  i64 end;
  f32 floor;
  bool always;
};

// Row r of `rows` weighs the keys up to r % period + offset.
template <int Rows>
DEVICE i64 causalEnd(i64 firstRow, i64 rows, i64 period, i64 offset) {
  period = max(period, 1ll);
  return min(firstRow % period + min(rows - firstRow, (i64)Rows), period) + offset;
}

// score(firstKey) fills `scores`, and with Factors as many numbers after them that multiply the
// weights. `sums` does the second product, and finish(row, column, attended) gets the results.
template <int Rows, bool Factors, class Score, class Sums, class Finish>
DEVICE void attend(f32* scores, Count rows, Count firstKey, Count endKey, KeyLimit limit,
                   Score score, Sums sums, Finish finish) {
  // Sixteen threads share a row of scores.
  const u32 y = threadIdx.x / 16, x = threadIdx.x % 16 * 4;
  f32 greatest[Rows / 16], totals[Rows / 16] = {};
  UNROLL for (int r = 0; r < Rows / 16; r++) greatest[r] = minusInfinity();

  _Pragma("unroll 1") for (Count key = firstKey; key < endKey; key += KeyTile) {
    if ((i64)key >= limit.end) {
      bool settled = true;
      UNROLL for (int r = 0; r < Rows / 16; r++) {
        settled &= 16 * r + y >= rows || greatest[r] > limit.floor;
      }
      if (limit.always || __syncthreads_and(settled)) break;
    }
    score(key);
    __syncthreads();

    sums.fetch(key, min(endKey, key + KeyTile));
    UNROLL for (int r = 0; r < Rows / 16; r++) {
      f32* place = scores + WeightsPanel::place(16 * r + y, x);
      const int count = 16 * r + y < rows && key + x < endKey ? countOf<4>(endKey - key - x) : 0;
      Run<f32, 4> run = {}, factors = {};
      if (count > 0) {
        run = *(const Run<f32, 4>*)place;
        if (Factors) factors = *(const Run<f32, 4>*)(place + Rows * ScorePitch);
      }
      f32 top = greatest[r];
      UNROLL for (int e = 0; e < 4; e++) top = e < count ? maximum(top, run.at[e]) : top;
      UNROLL for (int distance = 1; distance < 16; distance *= 2) {
        top = maximum(top, __shfl_xor_sync(~0u, top, distance));
      }
      const f32 scale = expf(greatest[r] - softmaxBase(top));
      greatest[r] = top;
      totals[r] *= scale;
      UNROLL for (int e = 0; e < 4; e++) {
        const f32 weight = e < count ? expf(run.at[e] - softmaxBase(top)) : 0;
        totals[r] += weight;
        run.at[e] = Factors && e < count ? weight * factors.at[e] : weight;
      }
      *(Run<f32, 4>*)place = run;
      if (x == 0) place[ScaleColumn] = scale;
    }
    sums.add(scores, key, min(endKey, key + KeyTile));
    __syncthreads();
  }

  UNROLL for (int r = 0; r < Rows / 16; r++) {
    UNROLL for (int distance = 1; distance < 16; distance *= 2) {
      totals[r] += __shfl_xor_sync(~0u, totals[r], distance);
    }
    if (x == 0) {
      scores[WeightsPanel::place(16 * r + y, GreatestColumn)] = greatest[r];
      scores[WeightsPanel::place(16 * r + y, TotalColumn)] = totals[r];
    }
  }
  __syncthreads();
  sums.drain([&](int row, int column, const Run<f32, 4>& run) {
    const f32* own = scores + WeightsPanel::place(row, 0);
    finish(row, column, Attended{run, own[GreatestColumn], own[TotalColumn]});
  });
}
