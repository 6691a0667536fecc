package dev.jfuser.cpu.internal.emit;

import dev.jfuser.compile.internal.backend.ProductTiles;
import dev.jfuser.compile.internal.kernel.Stage;
import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import dev.jfuser.cpu.internal.machine.Arch;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import java.util.function.IntUnaryOperator;

/**
 * The instructions that add products to a vector of sums. Each lane of an operand is a word: one
 * element, or a group of neighbours in depth whose products all go to that lane's sum.
 *
 * @param word the type of a word, and of a sum
 * @param leftUnsigned whether the left bytes are u8. In groups of four, the right ones have the
 *     sign that the instruction needs, or only four bits, which mean the same with either sign.
 */
record Multiplier(Kind kind, Isa isa, Scalar word, boolean leftUnsigned) {
  /** A family of instructions. */
  enum Kind {
    /** One float or one i32 in each word. */
    PLAIN,
    /** Two bytes widened to i16: pmaddwd. */
    PAIRS,
    /** Four bytes: vpdpbusd, sdot or udot. */
    DOTS,
    /** Four bytes, of which one side has four bits, so that pmaddubsw cannot saturate. */
    NIBBLES,
    /** Four bytes, by NEON's widening multiplications and pairwise additions. */
    WIDENING
  }

  /** So many steps of an i8 times four bits fit the 16-bit sums that pmaddubsw gives. */
  private static final int SHORT_STEPS = 8;

  /** Returns the tiles that lowering is to plan for. */
  static ProductTiles tiles(Arch arch) {
    Isa isa = arch.isa();
    ProductTiles.Signs signs =
        !isa.isX86()
            ? ProductTiles.Signs.SAME
            : arch.byteDots() ? ProductTiles.Signs.MIXED : ProductTiles.Signs.ANY;
    int group = signs == ProductTiles.Signs.ANY ? 2 : 4;
    return new ProductTiles(isa.vectorBytes(), isa.registers() / 8, group, signs);
  }

  /** Returns the instructions for a product whose words hold so many elements. */
  static Multiplier of(Arch arch, Stage.Matmul stage, int group) {
    Isa isa = arch.isa();
    if (group == 1) {
      return new Multiplier(Kind.PLAIN, isa, Representations.stored(stage.product().type()), false);
    }
    Kind withoutDots = isa.isX86() ? Kind.NIBBLES : Kind.WIDENING;
    Kind kind = group == 2 ? Kind.PAIRS : arch.byteDots() ? Kind.DOTS : withoutDots;
    return new Multiplier(kind, isa, Scalar.I32, stage.left().type() == DataType.U8);
  }

  int group() {
    return switch (kind) {
      case PLAIN -> 1;
      case PAIRS -> 2;
      case DOTS, NIBBLES, WIDENING -> 4;
    };
  }

  /** Returns the type of the elements in a word. */
  Scalar element() {
    return kind == Kind.PLAIN ? word : Scalar.integer(word.bits() / group());
  }

  LlvmType vector() {
    return word.times(isa.vectorBytes() / word.bytes());
  }

  /** Converts values, as they are in memory, to elements of words. */
  LlvmValue widen(DataType type, LlvmValue stored) {
    return switch (type) {
      case F16 -> Halves.widen(stored, isa);
      case BF16 -> Halves.unpackBfloat(stored, isa);
      case BOOL, U8 -> stored.zext(Scalar.integer(element().bits())).to(element());
      case I8, I32, I64, F32, F64 -> stored.to(element());
    };
  }

  /**
   * Returns whether it adds in an instruction of its own, which LLVM reorders if it is unrolled.
   */
  boolean addsApart() {
    return !word.isFloat() && kind != Kind.DOTS;
  }

  /** Returns whether so many steps may be added up by {@link #addShort}. */
  boolean hasShortSums(int steps) {
    return kind == Kind.NIBBLES && !leftUnsigned && steps <= SHORT_STEPS;
  }

  /** As {@link #add}, but each sum is kept as two i16, which {@link #joinShort} adds. */
  LlvmValue addShort(LlvmValue left, LlvmValue right, LlvmValue sums) {
    return sums.as(Scalar.I16).add(shortProducts(left, right)).as(word);
  }

  LlvmValue joinShort(LlvmValue sums) {
    LlvmValue halves = sums.as(Scalar.I16);
    return pairs(halves, halves.constant(1).splat(halves.lanes()));
  }

  /** Adds the products of vectors of words to the sums. */
  LlvmValue add(LlvmValue left, LlvmValue right, LlvmValue sums) {
    return switch (kind) {
      case PLAIN ->
          word.isFloat() ? left.intrinsic("fmuladd", right, sums) : sums.add(left.mul(right));
      case PAIRS -> sums.add(pairs(left.as(Scalar.I16), right.as(Scalar.I16)));
      case DOTS -> isa.isX86() ? vnni(left, right, sums) : armDots(left, right, sums);
      case NIBBLES -> sums.add(joinShort(shortProducts(left, right)));
      case WIDENING -> sums.add(widening(left.as(Scalar.I8), right.as(Scalar.I8)));
    };
  }

  private String x86(String sse, String avx2, String avx512) {
    return "llvm.x86." + (isa == Isa.AVX512 ? avx512 : isa == Isa.AVX2 ? avx2 : sse);
  }

  private LlvmValue pairs(LlvmValue a, LlvmValue b) {
    return a.code()
        .call(vector(), x86("sse2.pmadd.wd", "avx2.pmadd.wd", "avx512.pmaddw.d.512"), a, b);
  }

  private LlvmValue shortProducts(LlvmValue left, LlvmValue right) {
    return left.code()
        .call(
            Scalar.I16.times(2 * vector().lanes()),
            x86("ssse3.pmadd.ub.sw.128", "avx2.pmadd.ub.sw", "avx512.pmaddubs.w.512"),
            (leftUnsigned ? left : right).as(Scalar.I8),
            (leftUnsigned ? right : left).as(Scalar.I8));
  }

  private LlvmValue vnni(LlvmValue left, LlvmValue right, LlvmValue sums) {
    String name = "llvm.x86.avx512.vpdpbusd." + isa.vectorBytes() * Byte.SIZE;
    return sums.code()
        .call(vector(), name, sums, leftUnsigned ? left : right, leftUnsigned ? right : left);
  }

  private String neon(String instruction) {
    return "llvm.aarch64.neon." + (leftUnsigned ? "u" : "s") + instruction;
  }

  private LlvmValue armDots(LlvmValue left, LlvmValue right, LlvmValue sums) {
    return sums.code()
        .call(vector(), neon("dot.v4i32.v16i8"), sums, right.as(Scalar.I8), left.as(Scalar.I8));
  }

  private LlvmValue widening(LlvmValue left, LlvmValue right) {
    return left.code()
        .call(vector(), "llvm.aarch64.neon.addp.v4i32", half(left, right, 0), half(left, right, 1));
  }

  /** Returns the sums of neighbouring products in one half of the bytes. */
  private LlvmValue half(LlvmValue left, LlvmValue right, int which) {
    int lanes = left.lanes() / 2;
    IntUnaryOperator pick = lane -> which * lanes + lane;
    LlvmBuilder code = left.code();
    LlvmValue products =
        code.call(
            Scalar.I16.times(lanes),
            neon("mull.v8i16"),
            left.shuffle(lanes, pick),
            right.shuffle(lanes, pick));
    return code.call(vector(), neon("addlp.v4i32.v8i16"), products);
  }
}
