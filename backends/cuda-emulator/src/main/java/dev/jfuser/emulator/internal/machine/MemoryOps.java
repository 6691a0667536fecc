package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.CudaError;
import dev.jfuser.emulator.internal.Fault;
import dev.jfuser.emulator.internal.memory.Region;
import dev.jfuser.emulator.internal.number.FloatFormat;
import dev.jfuser.emulator.internal.number.Rounding;
import dev.jfuser.emulator.internal.number.SoftFloat;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.Function;

/** Loads, stores, atomics and fences. */
final class MemoryOps {
  private static final Effect.Action NOTHING = (_, _) -> {};

  private MemoryOps() {}

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("ld", site -> transfer(site, false));
    opcodes.put("ldu", site -> transfer(site, false));
    opcodes.put("st", site -> transfer(site, true));
    opcodes.put("atom", site -> atomic(site, 1));
    opcodes.put("red", site -> atomic(site, 0));
    opcodes.put("fence", MemoryOps::fence);
    opcodes.put("membar", MemoryOps::fence);
    opcodes.put("prefetch", MemoryOps::prefetch);
  }

  private static Effect transfer(Site site, boolean stores) {
    GlobalRaces.Access plain = stores ? GlobalRaces.Access.WRITE : GlobalRaces.Access.READ;
    boolean strong = !site.takeAny("volatile", "relaxed", "acquire", "release").isEmpty();
    site.ignoreOrdering();
    site.ignore("nc", "ca", "cg", "cs", "lu", "cv", "wb", "wt");
    StateSpace space = StateSpace.take(site);
    String vector = site.takeAny("v2", "v4", "v8");
    PtxType type = site.type();
    Pointer pointer = site.pointer(stores ? 0 : 1, space);
    int[] rows =
        site.elements(stores ? 1 : 0).stream()
            .mapToInt(element -> stores ? site.source(element, type) : site.target(element))
            .toArray();
    if (rows.length != (vector.isEmpty() ? 1 : vector.charAt(1) - '0')) {
      throw site.error("the vector has the wrong length");
    }
    if (stores) {
      noteStore(site, space, type);
    }
    // The arguments of a call are copied whole, padding included.
    return new LoadStore(
        pointer,
        type,
        rows,
        stores,
        space != StateSpace.PARAM,
        strong ? GlobalRaces.Access.ATOMIC : plain);
  }

  private static void noteStore(Site site, StateSpace space, PtxType type) {
    if (space == StateSpace.SHARED || space == StateSpace.GENERIC) {
      site.program().raceGranule = Math.min(site.program().raceGranule, type.bytes());
    }
  }

  private static Effect.Action atomic(Site site, int addressIndex) {
    site.ignoreOrdering();
    StateSpace space = StateSpace.take(site);
    String name =
        site.requireAny("add", "and", "or", "xor", "min", "max", "inc", "dec", "exch", "cas");
    PtxType type = site.type();
    Lanes.Scalar update =
        type.isFloat() ? floatSum(site, name, type) : IntegerOps.combiner(name, type);
    Pointer pointer = site.pointer(addressIndex, space);
    int target = addressIndex == 1 ? site.target(0) : RegisterSlots.SINK;
    int first = site.source(addressIndex + 1, type);
    int second = name.equals("cas") ? site.source(addressIndex + 2, type) : first;
    int bytes = type.bytes();
    noteStore(site, space, type);
    return (warp, mask) -> {
      for (int rest = mask; rest != 0; rest &= rest - 1) {
        int lane = warp.focus(Lanes.first(rest));
        long address = LoadStore.aligned(pointer.resolve(warp, lane), bytes);
        long b = warp.rows[first][lane];
        long c = warp.rows[second][lane];
        warp.rows[target][lane] =
            switch (pointer.spaceOf(warp, lane)) {
              case SHARED ->
                  warp.block.shared.update(
                      warp.thread(lane), address, bytes, old -> update.apply(old, b, c));
              case GLOBAL -> {
                Region region = warp.block.global.find(address, bytes, CudaError.ILLEGAL_ADDRESS);
                warp.block.races.record(address, bytes, GlobalRaces.Access.ATOMIC);
                long old = region.load(address, bytes);
                region.store(address, bytes, update.apply(old, b, c));
                warp.block.traffic.countAtomic();
                yield old;
              }
              case GENERIC, LOCAL, PARAM ->
                  throw new Fault(
                      CudaError.ILLEGAL_ADDRESS, "an atomic needs global or shared memory");
            };
      }
    };
  }

  private static Lanes.Scalar floatSum(Site site, String name, PtxType type) {
    if (!name.equals("add") || type.element().bits() < 32 || type != type.element()) {
      throw site.error("unknown instruction");
    }
    FloatFormat format = FloatFormat.of(type);
    SoftFloat arithmetic = new SoftFloat(format, Rounding.NEAREST);
    return (a, b, _) -> arithmetic.add(format.decode(a), format.decode(b));
  }

  private static Effect fence(Site site) {
    boolean coversTiles = site.has("proxy") && site.has("async") && !site.has("global");
    site.ignoreOrdering();
    site.ignore(
        "gl",
        "proxy",
        "async",
        "alias",
        "mbarrier_init",
        "global",
        "shared::cta",
        "shared::cluster");
    return coversTiles
        ? Lanes.each((warp, lane) -> warp.block.shared.proxies.fence(warp.thread(lane)))
        : NOTHING;
  }

  private static Effect prefetch(Site site) {
    site.ignoreCacheHints();
    site.ignore("L1", "L2", "tensormap");
    site.pointer(0, StateSpace.take(site));
    return NOTHING;
  }
}
