package dev.jfuser.emulator.internal.machine;

/**
 * Which element of a matrix each lane holds for {@code mma.sync}. These are the formulas of the PTX
 * ISA's sections "Matrix Fragments for mma.m16n8k8", "m16n8k16" and "m16n8k32", case by case. They
 * are deliberately not reduced to one rule, as the kernels under test do: a misreading there must
 * not be repeated here.
 *
 * <p>{@code group} is the ISA's {@code groupID}, {@code inGroup} its {@code threadID_in_group}, and
 * {@code i} counts a lane's elements from the low bits of its first register.
 */
enum Fragments {
  /** For tf32. */
  M16N8K8(8) {
    @Override
    int rowOfA(int group, int i) {
      return i == 0 || i == 2 ? group : group + 8;
    }

    @Override
    int columnOfA(int inGroup, int i) {
      return i == 0 || i == 1 ? inGroup : inGroup + 4;
    }

    @Override
    int rowOfB(int inGroup, int i) {
      return i == 0 ? inGroup : inGroup + 4;
    }
  },

  /** For f16 and bf16. */
  M16N8K16(16) {
    @Override
    int rowOfA(int group, int i) {
      return i < 2 || (4 <= i && i < 6) ? group : group + 8;
    }

    @Override
    int columnOfA(int inGroup, int i) {
      return inGroup * 2 + (i & 1) + (i < 4 ? 0 : 8);
    }

    @Override
    int rowOfB(int inGroup, int i) {
      return inGroup * 2 + (i & 1) + (i < 2 ? 0 : 8);
    }
  },

  /** For s8 and u8. */
  M16N8K32(32) {
    @Override
    int rowOfA(int group, int i) {
      return i < 4 || (8 <= i && i < 12) ? group : group + 8;
    }

    @Override
    int columnOfA(int inGroup, int i) {
      return inGroup * 4 + (i & 3) + (i < 8 ? 0 : 16);
    }

    @Override
    int rowOfB(int inGroup, int i) {
      return inGroup * 4 + (i & 3) + (i < 4 ? 0 : 16);
    }
  };

  static final int M = 16;
  static final int N = 8;

  final int k;

  Fragments(int k) {
    this.k = k;
  }

  abstract int rowOfA(int group, int i);

  abstract int columnOfA(int inGroup, int i);

  /** The column of every element of B is the group. */
  abstract int rowOfB(int inGroup, int i);

  static int rowOfC(int group, int i) {
    return i < 2 ? group : group + 8;
  }

  static int columnOfC(int inGroup, int i) {
    return inGroup * 2 + (i & 1);
  }
}
