package dev.jfuser.cuda.internal.driver;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_FLOAT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.TensorCoreProbe;
import dev.jfuser.ir.DataType;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReentrantLock;
import org.bytedeco.cuda.cudart.CUfunc_st;
import org.bytedeco.javacpp.PointerPointer;

/**
 * Checks a device's tensor cores before they are first used for each pair of operand types and
 * layouts, on a product of small integers that every type holds exactly.
 *
 * <p>The lock lets one thread at a time run a probe; the map publishes the verdicts.
 */
final class TensorCoreCheck {
  private static final System.Logger LOGGER = System.getLogger(TensorCoreCheck.class.getName());
  private static final int SIDE = TensorCoreProbe.SIDE;
  private static final int DEPTH = TensorCoreProbe.DEPTH;

  private final CudaContext context;
  private final CudaMemory memory;
  private final ReentrantLock lock = new ReentrantLock();
  private final Map<List<TensorCoreProbe.Side>, Boolean> verdicts = new ConcurrentHashMap<>();

  TensorCoreCheck(CudaContext context, CudaMemory memory) {
    this.context = context;
    this.memory = memory;
  }

  /** Returns whether a probe gives the right product, running its function unless that is known. */
  boolean passes(TensorCoreProbe probe, CUfunc_st function) {
    List<TensorCoreProbe.Side> sides = List.of(probe.left(), probe.right());
    Boolean known = verdicts.get(sides);
    if (known != null) {
      return known;
    }
    lock.lock();
    try {
      known = verdicts.get(sides);
      if (known == null) {
        known = run(probe, function);
        verdicts.put(sides, known);
      }
      return known;
    } finally {
      lock.unlock();
    }
  }

  boolean hasFailed(TensorCoreProbe probe) {
    return !verdicts.getOrDefault(List.of(probe.left(), probe.right()), true);
  }

  private boolean run(TensorCoreProbe probe, CUfunc_st function) {
    SplittableRandom random = new SplittableRandom(DEPTH);
    int[] left = values(probe.left().type(), random);
    int[] right = values(probe.right().type(), random);
    int[] product =
        multiply(probe, function, encode(left, probe.left()), encode(right, probe.right()));
    for (int i = 0; i < product.length; i++) {
      int expected = 0;
      for (int depth = 0; depth < DEPTH; depth++) {
        expected += left[i / SIDE * DEPTH + depth] * right[i % SIDE * DEPTH + depth];
      }
      double actual =
          probe.left().type().isFloat() ? Float.intBitsToFloat(product[i]) : (double) product[i];
      if (actual != expected) {
        LOGGER.log(
            System.Logger.Level.WARNING,
            "{0} ({1}): a test of {2} by {3} on the tensor cores gave {4} for {5}, so such products"
                + " use the slower multiply-adds instead. Please report this.",
            context.gpu().name(),
            context.gpu().model(),
            probe.left().type(),
            probe.right().type(),
            actual,
            expected);
        return false;
      }
    }
    return true;
  }

  /** Returns an operand by outer and then by depth. Bytes take their whole range. */
  private static int[] values(DataType type, SplittableRandom random) {
    int least = type == DataType.U8 ? 0 : Byte.MIN_VALUE;
    return random.ints(SIDE * DEPTH, least, least + 256).toArray();
  }

  private static MemorySegment encode(int[] values, TensorCoreProbe.Side side) {
    MemorySegment bytes =
        MemorySegment.ofArray(new int[values.length * side.type().bytes() / Integer.BYTES]);
    for (int i = 0; i < values.length; i++) {
      int place = side.alongDepth() ? i : i % DEPTH * SIDE + i / DEPTH;
      float value = values[i];
      switch (side.type()) {
        case F32 -> bytes.setAtIndex(JAVA_FLOAT, place, value);
        case F16 -> bytes.setAtIndex(JAVA_SHORT, place, Float.floatToFloat16(value));
        case BF16 ->
            bytes.setAtIndex(JAVA_SHORT, place, (short) (Float.floatToIntBits(value) >> 16));
        case I8, U8 -> bytes.setAtIndex(JAVA_BYTE, place, (byte) values[i]);
        case BOOL, I32, I64, F64 ->
            throw new IllegalArgumentException("tensor cores take no " + side.type());
      }
    }
    return bytes;
  }

  private int[] multiply(
      TensorCoreProbe probe, CUfunc_st function, MemorySegment left, MemorySegment right) {
    int[] product = new int[SIDE * SIDE];
    MemorySegment result = MemorySegment.ofArray(product);
    long block = memory.allocate(left.byteSize() + right.byteSize() + result.byteSize());
    try (Arena arena = Arena.ofConfined()) {
      long second = block + left.byteSize();
      long third = second + right.byteSize();
      memory.upload(left, block);
      memory.upload(right, second);
      memory.zero(third, result.byteSize());
      long values = arena.allocateFrom(JAVA_LONG, block, second, third).address();
      long pointers =
          arena
              .allocateFrom(JAVA_LONG, values, values + Long.BYTES, values + 2 * Long.BYTES)
              .address();
      EntryPoint entry = probe.entry();
      context.launch(
          function,
          1,
          entry.largestBlock(),
          entry.dynamicSharedBytes(),
          new PointerPointer<>(new BorrowedPointer(pointers)));
      memory.whileOpen(() -> memory.read(third, result));
      return product;
    } finally {
      memory.free(block);
    }
  }
}
