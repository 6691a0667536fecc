// A tile of a product on tensor cores, from sm_80 on. Slices of 64 bytes of depth go through a ring
// in shared memory, by cp.async where an operand is only copied and through registers where it is
// computed. One mma.sync takes 32 bytes of depth, whatever the type, and each of a thread's
// registers holds 4 of them: so fragments are laid out here in bytes, once for all types.
enum class MmaType { F16, BF16, F32, I8, U8 };

constexpr int MmaStages = 4;

#define MMA(form, sum)                                                                    \
  asm("mma.sync.aligned." form " {%0, %1, %2, %3}, {%4, %5, %6, %7}, {%8, %9}, {%0, %1, %2, %3};" \
      : sum(c[0]), sum(c[1]), sum(c[2]), sum(c[3])                                        \
      : "r"(a[0][0]), "r"(a[1][0]), "r"(a[0][1]), "r"(a[1][1]), "r"(b[0]), "r"(b[1]))

// Adds 16 rows times 8 columns. A fragment's indices are [half of the outers][half of the depth].
template <MmaType A, MmaType B, class Sum>
DEVICE void multiplyFragments(Sum (&c)[4], const u32 (&a)[2][2], const u32 (&b)[2]) {
  if constexpr (A == MmaType::F16) {
    MMA("m16n8k16.row.col.f32.f16.f16.f32", "+f");
  } else if constexpr (A == MmaType::BF16) {
    MMA("m16n8k16.row.col.f32.bf16.bf16.f32", "+f");
  } else if constexpr (A == MmaType::F32) {
    MMA("m16n8k8.row.col.f32.tf32.tf32.f32", "+f");
  } else if constexpr (A == MmaType::I8 && B == MmaType::I8) {
    MMA("m16n8k32.row.col.s32.s8.s8.s32", "+r");
  } else if constexpr (A == MmaType::I8) {
    MMA("m16n8k32.row.col.s32.s8.u8.s32", "+r");
  } else if constexpr (B == MmaType::I8) {
    MMA("m16n8k32.row.col.s32.u8.s8.s32", "+r");
  } else {
    MMA("m16n8k32.row.col.s32.u8.u8.s32", "+r");
  }
}

#define LDMATRIX(form)                                                                  \
  asm volatile("ldmatrix.sync.aligned.m8n8.x4" form ".shared.b16 {%0, %1, %2, %3}, [%4];" \
               : "=r"(f[0][0]), "=r"(f[1][0]), "=r"(f[0][1]), "=r"(f[1][1])             \
               : "r"(sharedAddress(row))                                                \
               : "memory")

template <bool Transposed>
DEVICE void loadMatrices(u32 (&f)[2][2], const u8* row) {
  if constexpr (Transposed) {
    LDMATRIX(".trans");
  } else {
    LDMATRIX("");
  }
}

// A chunk in memory starts its copy at once. cp.async fills with zeros, but needs alignment.
template <class T>
DEVICE void startChunk(u8* to, const Span<T>& span) {
  if (span.count > 0 && (u64)span.from % 16 == 0) {
    asm volatile("cp.async.cg.shared.global [%0], [%1], 16, %2;" ::"r"(sharedAddress(to)),
                 "l"(__cvta_generic_to_global(span.from)), "r"(span.count * (int)sizeof(T))
                 : "memory");
    return;
  }
  u64 low = 0, high = 0;
  _Pragma("unroll 1") for (int e = 0; e < span.count; e++) {
    const u32 bit = e * 8 * sizeof(T);
    const u64 bits = load<true>((const typename Word<sizeof(T)>::Type*)span.from + e);
    low |= bit < 64 ? bits << bit : 0;
    high |= bit < 64 ? 0 : bits << (bit - 64);
  }
  *(ulonglong2*)to = make_ulonglong2(low, high);
}

template <class T> DEVICE void endChunk(u8*, const Span<T>&) {}

// A computed chunk is stored only after the multiplications, which hide its loads.
template <class T, int N> DEVICE void startChunk(u8*, const Run<T, N>&) {}

template <class T, int N>
DEVICE void endChunk(u8* to, const Run<T, N>& run) {
  uint4 word;
  memcpy(&word, &run, sizeof(word));
  *(uint4*)to = word;
}

// One operand's slices, in chunks of 16 bytes that lie along the same axis as in global memory.
template <class S, int Outer>
struct MmaPanel {
  static constexpr int Size = sizeof(typename S::Element);
  static constexpr int Depth = 64 / Size;
  static constexpr int Bytes = Outer * 64;
  static constexpr int ChunksPerLine = S::AlongDepth ? 4 : Outer / S::Width;
  static constexpr int Steps = Bytes / 16 / ProductThreads;

  // ldmatrix transposes pairs of bytes, which leaves even and odd outers in the two halves.
  static constexpr bool Interleaves = !S::AlongDepth && Size == 1;

  S source;
  Count firstOuter;
  u8* ring;
  typename S::Chunk held[Steps];

  static DEVICE int outerOf(int half, int eighth) {
    return Interleaves ? 2 * eighth + half : 8 * half + eighth;
  }

  // Lines that are read together get neighbouring slots, or for 4-byte elements every other one.
  static DEVICE u32 slotOf(u32 line) {
    if (S::AlongDepth || Size == 2) return line;
    return Size == 1 ? (line & ~14) | (line & 2) << 2 | (line & 12) >> 1
                     : (line & ~7) | (line & 3) << 1 | (line & 4) >> 2;
  }

  // The swizzle puts one chunk of any eight neighbouring slots in all the banks.
  DEVICE u8* chunkAt(u32 slice, u32 slot, u32 chunk) const {
    const u32 key = ChunksPerLine == 4 ? slot / 2 % 4 : slot % 8;
    return ring + slice % MmaStages * Bytes + (slot * ChunksPerLine + (chunk ^ key)) * 16;
  }

  static DEVICE u32 lineOf(int step) { return (step * ProductThreads + threadIdx.x) / ChunksPerLine; }

  DEVICE u8* target(u32 slice, int step) const {
    return chunkAt(slice, slotOf(lineOf(step)), threadIdx.x % ChunksPerLine);
  }

  DEVICE void fetch(u32 slice, Count firstDepth, Count endDepth) {
    const u32 along = threadIdx.x % ChunksPerLine * S::Width;
    UNROLL for (int step = 0; step < Steps; step++) {
      held[step] = source.at(firstOuter + (S::AlongDepth ? lineOf(step) : along),
                             firstDepth + (S::AlongDepth ? along : lineOf(step)), endDepth);
      startChunk(target(slice, step), held[step]);
    }
  }

  DEVICE void commit(u32 slice) {
    UNROLL for (int step = 0; step < Steps; step++) endChunk(target(slice, step), held[step]);
  }

  // Loads 16 outers of the first or second 32 bytes of a slice's depth.
  DEVICE void loadFragment(u32 (&f)[2][2], u32 slice, u32 outer, int step) const {
    const u32 lane = threadIdx.x % 32;
    if constexpr (S::AlongDepth) {
      loadMatrices<false>(f, chunkAt(slice, outer + lane % 16, 2 * step + lane / 16));
    } else if constexpr (Size == 2) {
      const u32 slot = 16 * step + lane / 16 * 8 + lane % 8;
      loadMatrices<true>(f, chunkAt(slice, slot, outer / 8 + lane / 8 % 2));
    } else if constexpr (Size == 1) {
      u32 pairs[2][2];
      loadMatrices<true>(pairs, chunkAt(slice, 32 * step + lane, outer / 16));
      UNROLL for (int d = 0; d < 2; d++) {
        f[0][d] = __byte_perm(pairs[0][d], pairs[1][d], 0x6420);
        f[1][d] = __byte_perm(pairs[0][d], pairs[1][d], 0x7531);
      }
    } else {
      UNROLL for (int i = 0; i < 4; i++) {
        const u32 at = outer + outerOf(i / 2, lane / 4);
        const u8* chunk = chunkAt(slice, slotOf(8 * step + i % 2 * 4 + lane % 4), at / 4);
        f[i / 2][i % 2] = ((const u32*)chunk)[at % 4];
      }
    }
    if constexpr (Size == 4) {
      UNROLL for (int i = 0; i < 4; i++) {
        u32& word = f[i / 2][i % 2];
        asm("cvt.rna.tf32.f32 %0, %1;" : "=r"(word) : "f"(__uint_as_float(word)));
      }
    }
  }
};

// As two stores, which the compiler likes to make of it, this would meet bank conflicts.
template <class Sum>
DEVICE void storePair(Sum* to, Sum a, Sum b) {
  u32 words[2];
  memcpy(words, &a, 4);
  memcpy(words + 1, &b, 4);
  asm volatile("st.shared.v2.b32 [%0], {%1, %2};" ::"r"(sharedAddress(to)), "r"(words[0]), "r"(words[1])
               : "memory");
}

// Eight warps share a square tile, two down and four across. `shared` holds the ring, and then the
// sums, so that the epilogue is compiled once and writes whole rows.
template <class Sum, MmaType A, MmaType B, int Side, class L, class R, class Finish>
DEVICE void multiplyOnTensorCores(u8* shared, L leftSource, R rightSource, Count firstRow,
                                  Count firstColumn, Count firstDepth, Count endDepth,
                                  Finish finish) {
  typedef MmaPanel<L, Side> Left;
  typedef MmaPanel<R, Side> Right;
  constexpr int Down = Side / 32, Across = Side / 64, Pitch = Side + 8;
  Left left{leftSource, firstRow, shared};
  Right right{rightSource, firstColumn, shared + MmaStages * Left::Bytes};
  const u32 warpRow = threadIdx.x / 128 * Down * 16;
  const u32 warpColumn = threadIdx.x / 32 % 4 * Across * 16;
  Sum sums[Down][Across][2][4] = {};

  // Each round fetches one slice, and multiplies the one that was fetched MmaStages - 1 before.
  const Count slices = (endDepth - firstDepth + Left::Depth - 1) / Left::Depth;
  _Pragma("unroll 1") for (Count round = 0; round < slices + MmaStages - 1; round++) {
    const bool multiplies = round >= MmaStages - 1;
    if (multiplies) {
      asm volatile("cp.async.wait_group %0;" ::"n"(MmaStages - 2) : "memory");
      __syncthreads();
    }
    if (round < slices) {
      left.fetch(round, firstDepth + round * Left::Depth, endDepth);
      right.fetch(round, firstDepth + round * Left::Depth, endDepth);
    }
    asm volatile("cp.async.commit_group;" ::: "memory");
    if (multiplies) {
      const u32 slice = round - (MmaStages - 1);
      UNROLL for (int step = 0; step < 2; step++) {
        u32 b[Across][2][2];
        UNROLL for (int x = 0; x < Across; x++) {
          right.loadFragment(b[x], slice, warpColumn + 16 * x, step);
        }
        UNROLL for (int y = 0; y < Down; y++) {
          u32 a[2][2];
          left.loadFragment(a, slice, warpRow + 16 * y, step);
          UNROLL for (int x = 0; x < 2 * Across; x++) {
            multiplyFragments<A, B>(sums[y][x / 2][x % 2], a, b[x / 2][x % 2]);
          }
        }
      }
    }
    if (round < slices) {
      left.commit(round);
      right.commit(round);
    }
  }

  __syncthreads();
  Sum* tile = (Sum*)shared;
  const u32 lane = threadIdx.x % 32;
  UNROLL for (int y = 0; y < 2 * Down; y++) {
    Sum* row = tile + (warpRow + y / 2 * 16 + Left::outerOf(y % 2, lane / 4)) * Pitch + warpColumn;
    UNROLL for (int x = 0; x < Across; x++) {
      const Sum* first = sums[y / 2][x][0] + y % 2 * 2;
      const Sum* second = sums[y / 2][x][1] + y % 2 * 2;
      Sum* to = row + 16 * x + Right::outerOf(0, lane % 4 * 2);
      if constexpr (Right::Interleaves) {
        storePair(to, first[0], second[0]);
        storePair(to + 2, first[1], second[1]);
      } else {
        storePair(to, first[0], first[1]);
        storePair(to + 8, second[0], second[1]);
      }
    }
  }
  __syncthreads();
  _Pragma("unroll 1") for (u32 i = threadIdx.x * 4; i < Side * Side; i += ProductThreads * 4) {
    const Run<Sum, 4> run = *(const Run<Sum, 4>*)(tile + i / Side * Pitch + i % Side);
    finish(i / Side, i % Side, run);
  }
}

template <bool AlongDepth, int Outers, int Depth, class T>
DEVICE auto denseSource(const T* matrix) {
  return sourceOf<T, 16 / sizeof(T), AlongDepth>(Outers, [=](Index line, Index first, int count) {
    return spanOf(matrix + line * (AlongDepth ? Depth : Outers) + first, count);
  });
}

// A product of Side by Side, whose dense operands lie as a stage's do. The host checks its result.
template <class Sum, MmaType A, MmaType B, class L, bool LeftAlongDepth, class R,
          bool RightAlongDepth, int Side, int Depth>
DEVICE void probeTensorCores(u8* shared, const L* left, const R* right, Sum* product) {
  multiplyOnTensorCores<Sum, A, B, Side>(
      shared, denseSource<LeftAlongDepth, Side, Depth>(left),
      denseSource<RightAlongDepth, Side, Depth>(right), 0, 0, 0, Depth,
      [=](int row, int column, const Run<Sum, 4>& sums) {
        storeRun(product + row * Side + column, 4, sums);
      });
}
