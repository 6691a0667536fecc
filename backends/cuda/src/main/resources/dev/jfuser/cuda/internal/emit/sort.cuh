// Sorts the keys that a block has put in shared memory, and writes the least `count` with their
// first places. Ties go by place, so the result is unique. In this bitonic network every comparison
// puts the lesser first, so the keys that would fill the length to a power of two never move.
template <int Threads, class Key>
DEVICE void sortInBlock(Key* keys, u16* places, u32 length, u32 count, Key* sortedKeys,
                        i32* sortedPlaces) {
  _Pragma("unroll 1") for (u32 i = threadIdx.x; i < length; i += Threads) places[i] = i;
  syncGroup<Threads>();
  _Pragma("unroll 1") for (u32 half = 1; half < length; half *= 2) {
    _Pragma("unroll 1") for (u32 distance = half; distance > 0; distance /= 2) {
      _Pragma("unroll 1") for (u32 pair = threadIdx.x;; pair += Threads) {
        const u32 low = 2 * pair - (pair & (distance - 1));
        if (low >= length) break;
        const u32 high = low ^ (distance == half ? 2 * half - 1 : distance);
        if (high >= length) continue;
        const Key a = keys[low], b = keys[high];
        const u16 p = places[low], q = places[high];
        if (b < a || (b == a && q < p)) {
          keys[low] = b;
          keys[high] = a;
          places[low] = q;
          places[high] = p;
        }
      }
      syncGroup<Threads>();
    }
  }
  _Pragma("unroll 1") for (u32 i = threadIdx.x; i < count; i += Threads) {
    sortedKeys[i] = keys[i];
    sortedPlaces[i] = places[i];
  }
  syncGroup<Threads>();
}
