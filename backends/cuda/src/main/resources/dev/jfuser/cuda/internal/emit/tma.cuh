// What cuTensorMapEncodeTiled wrote.
struct alignas(128) TensorMap {
  u64 opaque[16];
};

// Tells the block when a box has arrived from the tensor memory accelerator.
struct Arrival {
  u64 barrier;

  DEVICE void init() {
    asm volatile("mbarrier.init.shared::cta.b64 [%0], 1;" ::"r"(sharedAddress(this)) : "memory");
    asm volatile("fence.proxy.async.shared::cta;" ::: "memory");
  }

  // One thread calls this, after a barrier behind the last reads of `to`. TMA writes through another
  // proxy, which only the fence orders after them. What lies outside the tensor arrives as zeros.
  DEVICE void request(void* to, u32 bytes, const TensorMap* map, i32 x, i32 y) {
    asm volatile("fence.proxy.async.shared::cta;" ::: "memory");
    asm volatile("mbarrier.arrive.expect_tx.shared::cta.b64 _, [%0], %1;" ::"r"(sharedAddress(this)),
                 "r"(bytes)
                 : "memory");
    asm volatile(
        "cp.async.bulk.tensor.2d.shared::cta.global.tile.mbarrier::complete_tx::bytes"
        " [%0], [%1, {%2, %3}], [%4];" ::"r"(sharedAddress(to)),
        "l"(map), "r"(x), "r"(y), "r"(sharedAddress(this))
        : "memory");
  }

  DEVICE void await(u32 parity) {
    u32 arrived;
    do {
      asm volatile(
          "{ .reg .pred done; mbarrier.try_wait.parity.shared::cta.b64 done, [%1], %2;"
          " selp.u32 %0, 1, 0, done; }"
          : "=r"(arrived)
          : "r"(sharedAddress(this)), "r"(parity)
          : "memory");
    } while (!arrived);
  }
};

// Brings a Panel's slices by TMA where it has a map, and otherwise as the panel itself does. The
// host gives a map only when it has proved that the coordinates fit in 32 bits.
template <class P>
struct MappedPanel : P {
  const TensorMap* map;
  struct Shared : P::Shared {
    Arrival arrivals[2];
  };

  DEVICE MappedPanel(const P& panel, const TensorMap* map) : P(panel), map(map) {}

  DEVICE void open(Shared& shared) {
    if (map && threadIdx.x == 0) {
      shared.arrivals[0].init();
      shared.arrivals[1].init();
    }
    __syncthreads();
  }

  DEVICE void fetch(Shared& shared, u32 slice, Count firstDepth, Count endDepth) {
    if (!map) {
      P::fetch(shared, slice, firstDepth, endDepth);
    } else if (threadIdx.x == 0) {
      const i32 x = P::DepthInner ? firstDepth : P::firstOuter;
      const i32 y = P::DepthInner ? P::firstOuter : firstDepth;
      shared.arrivals[slice % 2].request(shared.slices[slice % 2], sizeof(shared.slices[0]), map, x, y);
    }
  }

  DEVICE void commit(Shared& shared, u32 slice) {
    if (map) {
      shared.arrivals[slice % 2].await(slice / 2 % 2);
    } else {
      P::commit(shared, slice);
    }
  }
};

template <class P>
DEVICE MappedPanel<P> mapped(const P& panel, const TensorMap* map) {
  return {panel, map};
}
