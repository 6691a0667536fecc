// Compile with --fmad=false: only an explicit fma() may contract a multiplication and an addition.
#define DEVICE __device__ __forceinline__
#define UNROLL _Pragma("unroll")

typedef signed char i8;
typedef unsigned char u8;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;
typedef u16 f16;
typedef u16 bf16;
typedef float f32;
typedef double f64;

// What differs between the launches of one call.
struct Grid {
  u64 firstBlock;  // work past the largest grid takes several launches
  u32 magicZero;   // 0, which no compiler can know
  u32 tensorMaps;  // one bit for each tensor map that is valid
  void* partials;  // the sums of a product whose depth is split
  u64 splitDepth;  // the depth of each part
  u32 splits;      // how many parts there are
  u32 lines;       // how many of the matrix's lines a block of a matrix-vector product takes
};

// Neighbouring elements that one thread holds.
template <class T, int N>
struct alignas(sizeof(T) * N < 16 ? sizeof(T) * N : 16) Run {
  T at[N];
};

template <int Bytes> struct Word;
template <> struct Word<1> { typedef u8 Type; };
template <> struct Word<2> { typedef u16 Type; };
template <> struct Word<4> { typedef u32 Type; };
template <> struct Word<8> { typedef uint2 Type; };
template <> struct Word<16> { typedef uint4 Type; };

// Memory that nothing writes during the launch is read through the read-only cache.
template <bool ReadOnly, class T>
DEVICE T load(const T* from) {
  if constexpr (ReadOnly) {
    return __ldg(from);
  } else {
    return *from;
  }
}

// Reads the elements that are wanted, in words of up to 128 bits where all are and are aligned.
template <int N, bool ReadOnly, class T, class Wanted>
DEVICE Run<T, N> loadWanted(const T* from, bool all, Wanted wanted) {
  typedef typename Word<alignof(Run<T, N>)>::Type W;
  Run<T, N> run;
  if (N > 1 && all && (u64)from % sizeof(W) == 0) {
    W words[sizeof(run) / sizeof(W)];
    UNROLL for (int w = 0; w < sizeof(run) / sizeof(W); w++) {
      words[w] = load<ReadOnly>((const W*)from + w);
    }
    memcpy(&run, words, sizeof(run));
  } else {
    UNROLL for (int e = 0; e < N; e++) {
      run.at[e] = wanted(e) ? load<ReadOnly>(from + e) : T(0);
    }
  }
  return run;
}

template <int N, bool ReadOnly, class T>
DEVICE Run<T, N> loadRun(const T* from, int count) {
  return loadWanted<N, ReadOnly>(from, count == N, [count](int e) { return e < count; });
}

// The mask is no word of bits: unpacking one takes all the predicate registers, and ptxas gives up.
template <int N, bool ReadOnly, class T>
DEVICE Run<T, N> loadMasked(const T* from, const Run<bool, N>& mask) {
  bool all = true;
  UNROLL for (int e = 0; e < N; e++) all &= mask.at[e];
  return loadWanted<N, ReadOnly>(from, all, [&mask](int e) { return mask.at[e]; });
}

// The store intrinsic keeps the compiler from merging the two branches into narrow stores.
template <int N, class T>
DEVICE void storeRun(T* to, int count, const Run<T, N>& run) {
  typedef typename Word<alignof(Run<T, N>)>::Type W;
  if (N > 1 && count == N && (u64)to % sizeof(W) == 0) {
    W words[sizeof(run) / sizeof(W)];
    memcpy(words, &run, sizeof(run));
    UNROLL for (int w = 0; w < sizeof(run) / sizeof(W); w++) {
      __stwb((W*)to + w, words[w]);
    }
  } else {
    UNROLL for (int e = 0; e < N; e++) {
      if (e < count) to[e] = run.at[e];
    }
  }
}

// NaN passes on, from either side.
template <class T> DEVICE T minimum(T a, T b) { return a < b || a != a ? a : b; }
template <class T> DEVICE T maximum(T a, T b) { return a > b || a != a ? a : b; }

// How many of N elements are there, when `left` remain.
template <int N, class T>
DEVICE int countOf(T left) {
  return left < N ? (int)left : N;
}

template <class T>
DEVICE T floorDivide(T a, T positive) {
  return a / positive - (a % positive < 0);
}

DEVICE u32 sharedAddress(const void* pointer) { return (u32)__cvta_generic_to_shared(pointer); }

// Keeps the first failed check: the thread that claims the first word writes the others.
DEVICE void reportIndex(i64* status, u64 check, i64 value, i64 bound) {
  if (atomicCAS((u64*)status, 0, check) == 0) {
    status[1] = value;
    status[2] = bound;
  }
}
