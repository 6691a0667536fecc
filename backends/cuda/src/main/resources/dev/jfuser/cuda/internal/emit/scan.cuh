// Replaces each value of a group's runs by the combination of the carry and all values up to it, and
// moves the carry on to the last. `totals` has an element in shared memory for each warp.
template <int Threads, int N, class T, class Combine>
DEVICE Run<T, N> scanInGroup(Run<T, N> run, T& carry, T* totals, u32 thread, Combine combine) {
  constexpr int Width = Threads < 32 ? Threads : 32;
  const u32 mask = groupMask<Threads>();
  UNROLL for (int e = 1; e < N; e++) run.at[e] = combine(run.at[e - 1], run.at[e]);
  T upTo = run.at[N - 1];
  UNROLL for (int distance = 1; distance < Width; distance *= 2) {
    const T earlier = __shfl_up_sync(mask, upTo, distance, Width);
    if (thread % Width >= distance) upTo = combine(earlier, upTo);
  }
  T before = carry;
  if constexpr (Threads > 32) {
    if (thread % 32 == 31) totals[thread / 32] = upTo;
    __syncthreads();
    UNROLL for (int warp = 0; warp < Threads / 32; warp++) {
      if (warp == thread / 32) before = carry;
      carry = combine(carry, totals[warp]);
    }
    __syncthreads();
  } else {
    carry = combine(carry, __shfl_sync(mask, upTo, Width - 1, Width));
  }
  const T neighbours = __shfl_up_sync(mask, upTo, 1, Width);
  if (thread % Width > 0) before = combine(before, neighbours);
  UNROLL for (int e = 0; e < N; e++) run.at[e] = combine(before, run.at[e]);
  return run;
}
