// Attention's second product on tensor cores, for values that are halves. Each f32 weight becomes
// a sum of Terms halves. Four warps share the 64 rows, and two the columns.
template <MmaType Half, int Terms, int Columns, class Values>
struct WeighOnTensorCores {
  typedef MmaPanel<Values, Columns> Right;
  static constexpr int Across = Columns / 32;

  // Weights are at most 1, so this uses f16's whole range.
  static constexpr f32 Boost = Half == MmaType::F16 ? 32768 : 1;
  static constexpr u32 Exponents = Half == MmaType::F16 ? 0x7c007c00 : 0x7f807f80;

  Right right;
  f32 sums[2 * Across][4] = {};

  DEVICE WeighOnTensorCores(Values values, u8* shared) : right{values, 0, shared} {}

  static DEVICE u32 row() { return threadIdx.x / 64 * 16 + threadIdx.x % 32 / 4; }
  static DEVICE u32 firstColumn() { return threadIdx.x / 32 % 2 * 16 * Across; }

  // Rounds two weights to halves, and leaves what that lost.
  static DEVICE u32 takeTerm(Run<f32, 2>& pair) {
    u32 word = 0;
    UNROLL for (int e = 0; e < 2; e++) {
      const u16 term = Half == MmaType::F16 ? toF16(pair.at[e]) : toBF16(pair.at[e]);
      pair.at[e] -= Half == MmaType::F16 ? fromF16(term) : fromBF16(term);
      word |= (u32)term << 16 * e;
    }
    return word;
  }

  // A later term may be 0 or negative, and must not turn an infinite value into NaN.
  static DEVICE u32 finiteOnly(u32 pair) {
    const u32 overflows = ((pair & Exponents) + (Exponents & ~(Exponents << 1))) & 0x80008000;
    return pair & ~((overflows >> 15) * 0xffff);
  }

  // The values arrive while the weights are being computed.
  DEVICE void fetch(Count firstKey, Count endKey) {
    _Pragma("unroll 1") for (int slice = 0; slice < KeyTile / Right::Depth; slice++) {
      right.fetch(slice, firstKey + slice * Right::Depth, endKey);
      right.commit(slice);
    }
  }

  DEVICE void add(const f32* weights, Count, Count) {
    asm volatile("cp.async.wait_all;" ::: "memory");
    __syncthreads();
    UNROLL for (int i = 0; i < 4; i++) {
      const f32 scale = weights[WeightsPanel::place(row() + i / 2 * 8, ScaleColumn)];
      UNROLL for (int x = 0; x < 2 * Across; x++) sums[x][i] *= scale;
    }
    _Pragma("unroll 1") for (int step = 0; step < KeyTile / 16; step++) {
      u32 a[Terms][2][2];
      UNROLL for (int i = 0; i < 4; i++) {
        const int key = 16 * step + i % 2 * 8 + threadIdx.x % 4 * 2;
        Run<f32, 2> pair = *(const Run<f32, 2>*)(weights + WeightsPanel::place(row() + i / 2 * 8, key));
        UNROLL for (int e = 0; e < 2; e++) pair.at[e] *= Boost;
        UNROLL for (int term = 0; term < Terms; term++) a[term][i / 2][i % 2] = takeTerm(pair);
      }
      UNROLL for (int x = 0; x < Across; x++) {
        u32 b[2][2];
        right.loadFragment(b, step / 2, firstColumn() + 16 * x, step % 2);
        UNROLL for (int half = 0; half < 2; half++) {
          const u32 finite[2] = {finiteOnly(b[half][0]), finiteOnly(b[half][1])};
          multiplyFragments<Half, Half>(sums[2 * x + half], a[0], b[half]);
          UNROLL for (int term = 1; term < Terms; term++) {
            multiplyFragments<Half, Half>(sums[2 * x + half], a[term], finite);
          }
        }
      }
    }
  }

  // Two neighbouring threads trade pairs, so that one has a run of each of their two rows.
  template <class Finish>
  DEVICE void drain(Finish finish) {
    const bool odd = threadIdx.x % 2;
    _Pragma("unroll 1") for (int x = 0; x < 2 * Across; x++) {
      Run<f32, 4> run;
      UNROLL for (int e = 0; e < 2; e++) {
        const f32 traded = __shfl_xor_sync(~0u, odd ? sums[0][e] : sums[0][2 + e], 1);
        run.at[e] = (odd ? traded : sums[0][e]) * (1 / Boost);
        run.at[2 + e] = (odd ? sums[0][2 + e] : traded) * (1 / Boost);
      }
      finish(row() + 8 * odd, firstColumn() + 8 * x + threadIdx.x % 4 / 2 * 4, run);
      UNROLL for (int i = 4; i < 8 * Across; i++) sums[i / 4 - 1][i % 4] = sums[i / 4][i % 4];
    }
  }
};
