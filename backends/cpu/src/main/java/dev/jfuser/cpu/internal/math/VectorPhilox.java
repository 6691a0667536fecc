package dev.jfuser.cpu.internal.math;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import java.util.Arrays;
import java.util.List;

/**
 * Philox4x32-10.
 *
 * <p>Each word of a block sits in the low half of a 64-bit lane, whose high half holds anything.
 * That is the form that vector multipliers take and give, so a round is two multiplications, two
 * shifts and two three-way exclusive ors.
 */
public final class VectorPhilox {
  private static final int ROUNDS = 10;
  private static final int WORDS = 4;
  private static final long LOW = 0xffffffffL;
  private static final long[] MULTIPLIERS = {0xD2511F53L, 0xCD9E8D57L};
  private static final long[] KEY_STEPS = {0x9E3779B9L, 0xBB67AE85L};

  private final LlvmBuilder code;
  private final LlvmValue seed;
  private final LlvmValue offset;
  private final LlvmValue ordinal;

  /** Prepares one op's stream from i64 scalars. The seed must be known on entry to the function. */
  public VectorPhilox(LlvmValue seed, LlvmValue offset, LlvmValue ordinal) {
    this.code = seed.code();
    this.seed = seed;
    this.offset = offset;
    this.ordinal = ordinal;
  }

  /** Returns the words at any i64 positions, at the cost of one block each. */
  public LlvmValue at(LlvmValue positions) {
    LlvmValue[] block = blocks(positions.lshr(2));
    LlvmValue word = positions.to(Scalar.I32);
    Arrays.setAll(block, i -> block[i].to(Scalar.I32));
    LlvmValue even = word.and(1).eq(0);
    return word.and(2)
        .eq(0)
        .select(even.select(block[0], block[1]), even.select(block[2], block[3]));
  }

  /**
   * Returns a bundle of the words from a position that is a multiple of 4. It is negative where the
   * first lanes fall in padding.
   */
  public LlvmValue aligned(LlvmValue first, int lanes, int parts) {
    int half = lanes / 2;
    LlvmValue counters =
        LlvmValue.bundle(
            Math.ceilDiv(parts, 2),
            part -> code.sequence(Scalar.I64.times(half), lane -> part * half + lane));
    LlvmValue[] block = blocks(counters.add(first.ashr(2)));
    LlvmValue front = pair(block[0], block[1]);
    LlvmValue back = pair(block[2], block[3]);
    return LlvmValue.bundle(
        parts,
        part -> {
          int start = part % 2 * lanes / WORDS;
          return front
              .part(part / 2)
              .shuffle(back.part(part / 2), half, lane -> start + lane / 2 + lane % 2 * half)
              .as(Scalar.I32);
        });
  }

  /** Returns a bundle of the words from any position, cut out of a longer aligned run. */
  public LlvmValue consecutive(LlvmValue first, int lanes, int parts) {
    LlvmType type = Scalar.I32.times(lanes);
    LlvmValue words = code.stack(VectorPhilox.class, (parts + 1) * type.bytes());
    LlvmMemory.store(LlvmMemory.run(words, type, parts + 1), aligned(first, lanes, parts + 1));
    return LlvmMemory.load(
        LlvmMemory.run(words.at(Scalar.I32, first.and(WORDS - 1)), type, parts), type);
  }

  /** Puts two words in each 64-bit lane. */
  private static LlvmValue pair(LlvmValue low, LlvmValue high) {
    int lanes = 2 * low.lanes();
    return low.as(Scalar.I32)
        .shuffle(high.as(Scalar.I32), lanes, lane -> lane % 2 == 0 ? lane : lanes + lane - 1)
        .as(Scalar.I64);
  }

  private LlvmValue[] blocks(LlvmValue index) {
    LlvmValue[] words = {index, index.lshr(32).add(offset.lshr(32).shl(16)), ordinal, offset};
    for (int round = 0; round < ROUNDS; round++) {
      LlvmValue left = words[0].and(LOW).mul(MULTIPLIERS[0]);
      LlvmValue right = words[2].and(LOW).mul(MULTIPLIERS[1]);
      words =
          new LlvmValue[] {
            right.lshr(32).xor(words[1].xor(key(0, round, index.lanes()))),
            right,
            left.lshr(32).xor(words[3].xor(key(1, round, index.lanes()))),
            left
          };
    }
    return words;
  }

  private LlvmValue key(int word, int round, int lanes) {
    return code.onEntry(
        List.of(VectorPhilox.class, word, round, lanes),
        () -> seed.lshr(32 * word).add(round * KEY_STEPS[word]).splat(lanes));
  }
}
