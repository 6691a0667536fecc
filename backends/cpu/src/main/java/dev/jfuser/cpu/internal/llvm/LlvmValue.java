package dev.jfuser.cpu.internal.llvm;

import java.util.List;
import java.util.function.BinaryOperator;
import java.util.function.IntFunction;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * An immutable scalar, vector, or bundle of several vectors, which are called its parts.
 *
 * <p>An operation on a bundle is written once for each part, so the parts' instructions are
 * interleaved and hide each other's latency. A scalar that meets a vector is broadcast, and a
 * single vector that meets a bundle stands for every part. Integers are signed unless a name says
 * not.
 */
public final class LlvmValue {
  private final LlvmBuilder code;
  private final LlvmType type;
  private final List<String> parts;

  LlvmValue(LlvmBuilder code, LlvmType type, List<String> parts) {
    this.code = code;
    this.type = type;
    this.parts = parts;
  }

  static LlvmValue literal(LlvmBuilder code, Scalar type, String text) {
    return new LlvmValue(code, type.times(1), List.of(text));
  }

  /** Returns the bundle whose parts are a function of their position. */
  public static LlvmValue bundle(int count, IntFunction<LlvmValue> part) {
    List<LlvmValue> values = IntStream.range(0, count).mapToObj(part).toList();
    List<String> names = values.stream().flatMap(value -> value.parts.stream()).toList();
    return new LlvmValue(values.getFirst().code, values.getFirst().type, names);
  }

  /** Returns the vector whose lanes are a function of their position. */
  public static LlvmValue vector(int lanes, IntFunction<LlvmValue> lane) {
    String vector = "poison";
    for (int i = 0; ; i++) {
      LlvmValue next = lane.apply(i);
      LlvmType type = next.element().times(lanes);
      LlvmValue result =
          next.code.assign(
              type, "insertelement " + type + " " + vector + ", " + next.typed(0) + ", i64 " + i);
      if (i == lanes - 1) {
        return result;
      }
      vector = result.name(0);
    }
  }

  /** Returns the function that this belongs to. */
  public LlvmBuilder code() {
    return code;
  }

  /** Returns the type of each part. */
  public LlvmType type() {
    return type;
  }

  /** Returns the type of each lane. */
  public Scalar element() {
    return type.element();
  }

  /** Returns how many lanes each part has. */
  public int lanes() {
    return type.lanes();
  }

  /** Returns how many parts there are. */
  public int partCount() {
    return parts.size();
  }

  /** Returns the most parts that any of the values has. */
  public static int partCount(LlvmValue... values) {
    int count = 1;
    for (LlvmValue value : values) {
      count = Math.max(count, value.partCount());
    }
    return count;
  }

  /** Returns one part. */
  public LlvmValue part(int index) {
    return new LlvmValue(code, type, List.of(name(index)));
  }

  /** Returns the value of an integer scalar that is a constant, and otherwise null. */
  public @Nullable Long known() {
    return isLiteral() && !element().isFloat() ? Long.valueOf(name(0)) : null;
  }

  /** Returns the value of a float scalar that is a constant, and otherwise NaN. */
  public double knownFloat() {
    return isLiteral() && element().isFloat()
        ? Double.longBitsToDouble(Long.parseUnsignedLong(name(0).substring(2), 16))
        : Double.NaN;
  }

  /** Returns whether this is a scalar constant. */
  public boolean isLiteral() {
    return !type.isVector() && element() != Scalar.PTR && name(0).charAt(0) != '%';
  }

  String name(int part) {
    return parts.get(parts.size() == 1 ? 0 : part);
  }

  String typed(int part) {
    return type + " " + name(part);
  }

  /** Returns a scalar constant of this value's element type. */
  public LlvmValue constant(long value) {
    return code.constant(element(), value);
  }

  /** Returns a scalar constant of this value's element type, which is a float. */
  public LlvmValue constant(double value) {
    return code.constant(element(), value);
  }

  /** Returns a scalar in each of so many lanes, and a vector as it is. */
  public LlvmValue splat(int lanes) {
    if (type.isVector() || lanes == 1) {
      return this;
    }
    LlvmType wide = element().times(lanes);
    if (isLiteral()) {
      return new LlvmValue(code, wide, List.of("splat (" + typed(0) + ")"));
    }
    LlvmValue first =
        code.each(
            wide, partCount(), i -> "insertelement " + wide + " poison, " + typed(i) + ", i64 0");
    String zeros = ", " + wide + " poison, " + Scalar.I32.times(lanes) + " zeroinitializer";
    return code.each(wide, partCount(), i -> "shufflevector " + first.typed(i) + zeros);
  }

  /** Applies an instruction of two operands, such as {@code udiv}. */
  public LlvmValue binary(String instruction, LlvmValue other) {
    return combine(instruction, element(), other);
  }

  private LlvmValue combine(String instruction, Scalar result, LlvmValue other) {
    if (element() != other.element()) {
      throw new IllegalArgumentException(instruction + " of " + type + " and " + other.type);
    }
    int lanes = Math.max(lanes(), other.lanes());
    LlvmValue left = splat(lanes);
    LlvmValue right = other.splat(lanes);
    return code.each(
        result.times(lanes),
        partCount(this, other),
        i -> instruction + " " + left.typed(i) + ", " + right.name(i));
  }

  /** Returns the sum. */
  public LlvmValue add(LlvmValue other) {
    return binary(element().isFloat() ? "fadd" : "add", other);
  }

  /** Returns the sum. */
  public LlvmValue add(long other) {
    return add(constant(other));
  }

  /** Returns the difference. */
  public LlvmValue sub(LlvmValue other) {
    return binary(element().isFloat() ? "fsub" : "sub", other);
  }

  /** Returns the product. */
  public LlvmValue mul(LlvmValue other) {
    return binary(element().isFloat() ? "fmul" : "mul", other);
  }

  /** Returns the product. */
  public LlvmValue mul(long other) {
    return mul(constant(other));
  }

  /** Returns the quotient of floats, or of unsigned integers by a divisor that is not 0. */
  public LlvmValue div(LlvmValue other) {
    if (element().isFloat()) {
      return binary("fdiv", other);
    }
    // LLVM's loop strength reduction would copy a division that it can see into inner loops.
    return binary("udiv", other).opaque();
  }

  /** Returns the same value, which LLVM's analysis of loops cannot see through. */
  public LlvmValue opaque() {
    return code.each(type, partCount(), i -> "freeze " + typed(i));
  }

  /** Returns the quotient of unsigned integers, rounded up. */
  public LlvmValue ceilDiv(LlvmValue other) {
    return add(other).add(-1).div(other);
  }

  /** Returns the negation. */
  public LlvmValue neg() {
    return element().isFloat()
        ? code.each(type, partCount(), i -> "fneg " + typed(i))
        : constant(0).sub(this);
  }

  /** Returns the magnitude. The lowest integer stays as it is. */
  public LlvmValue abs() {
    return element().isFloat() ? intrinsic("fabs") : max(neg());
  }

  /** Returns the lesser, or the other where either is NaN. */
  public LlvmValue min(LlvmValue other) {
    return element().isFloat() ? lt(other).select(this, other) : intrinsic("smin", other);
  }

  /** Returns the greater, or the other where either is NaN. */
  public LlvmValue max(LlvmValue other) {
    return element().isFloat() ? gt(other).select(this, other) : intrinsic("smax", other);
  }

  /** Returns the bitwise and. */
  public LlvmValue and(LlvmValue other) {
    return binary("and", other);
  }

  /** Returns the bitwise and. */
  public LlvmValue and(long other) {
    return and(constant(other));
  }

  /** Returns the bitwise or. */
  public LlvmValue or(LlvmValue other) {
    return binary("or", other);
  }

  /** Returns the bitwise exclusive or. */
  public LlvmValue xor(LlvmValue other) {
    return binary("xor", other);
  }

  /** Returns the complement. */
  public LlvmValue not() {
    return xor(constant(-1));
  }

  /** Shifts left. */
  public LlvmValue shl(int count) {
    return binary("shl", constant(count));
  }

  /** Shifts right, bringing in zeros. */
  public LlvmValue lshr(int count) {
    return binary("lshr", constant(count));
  }

  /** Shifts right, keeping the sign. */
  public LlvmValue ashr(int count) {
    return binary("ashr", constant(count));
  }

  /** Compares by one of LLVM's predicates, such as {@code ult}. */
  public LlvmValue compare(String predicate, LlvmValue other) {
    return combine((element().isFloat() ? "fcmp " : "icmp ") + predicate, Scalar.I1, other);
  }

  /** Returns where this is less. */
  public LlvmValue lt(LlvmValue other) {
    return compare(element().isFloat() ? "olt" : "slt", other);
  }

  /** Returns where this is less or equal. */
  public LlvmValue le(LlvmValue other) {
    return compare(element().isFloat() ? "ole" : "sle", other);
  }

  /** Returns where this is greater. */
  public LlvmValue gt(LlvmValue other) {
    return compare(element().isFloat() ? "ogt" : "sgt", other);
  }

  /** Returns where this is equal. */
  public LlvmValue eq(LlvmValue other) {
    return compare(element().isFloat() ? "oeq" : "eq", other);
  }

  /** Returns where this is equal. */
  public LlvmValue eq(long other) {
    return eq(constant(other));
  }

  /** Returns where this is not equal, as NaN is not to anything. */
  public LlvmValue ne(LlvmValue other) {
    return compare(element().isFloat() ? "une" : "ne", other);
  }

  /** Returns where this is not equal. */
  public LlvmValue ne(long other) {
    return ne(constant(other));
  }

  /** Returns where this is NaN. */
  public LlvmValue isNan() {
    return compare("uno", this);
  }

  /** Returns the first where this holds, and the second elsewhere. */
  public LlvmValue select(LlvmValue ifTrue, LlvmValue ifFalse) {
    int lanes = Math.max(lanes(), Math.max(ifTrue.lanes(), ifFalse.lanes()));
    LlvmValue condition = splat(lanes);
    LlvmValue yes = ifTrue.splat(lanes);
    LlvmValue no = ifFalse.splat(lanes);
    return code.each(
        yes.type,
        partCount(this, yes, no),
        i -> "select " + condition.typed(i) + ", " + yes.typed(i) + ", " + no.typed(i));
  }

  /** Returns whether this holds in any lane of any part. */
  public LlvmValue any() {
    return acrossLanes("or", LlvmValue::or);
  }

  /** Returns the lanes of one vector of bools as the low bits of an i64. */
  public LlvmValue laneBits() {
    if (!type.isVector()) {
      return zext(Scalar.I64);
    }
    LlvmValue padded =
        shuffle(
            constant(0).splat(lanes()), Math.max(lanes(), Byte.SIZE), i -> Math.min(i, lanes()));
    return padded.as(Scalar.integer(padded.lanes())).zext(Scalar.I64);
  }

  /** Returns the least integer in any lane of any part. */
  public LlvmValue least() {
    return acrossLanes("smin", LlvmValue::min);
  }

  /** Returns the greatest integer in any lane of any part. */
  public LlvmValue greatest() {
    return acrossLanes("smax", LlvmValue::max);
  }

  private LlvmValue acrossLanes(String reduction, BinaryOperator<LlvmValue> merge) {
    LlvmValue merged = part(0);
    for (int i = 1; i < partCount(); i++) {
      merged = merge.apply(merged, part(i));
    }
    return type.isVector()
        ? code.call(
            element().times(1), "llvm.vector.reduce." + reduction + "." + type.suffix(), merged)
        : merged;
  }

  /** Applies an intrinsic whose operands and result have one type, such as {@code sqrt}. */
  public LlvmValue intrinsic(String name, LlvmValue... others) {
    int lanes = Stream.of(others).mapToInt(LlvmValue::lanes).reduce(lanes(), Math::max);
    LlvmValue[] operands =
        Stream.concat(Stream.of(this), Stream.of(others))
            .map(operand -> operand.splat(lanes))
            .toArray(LlvmValue[]::new);
    return code.call(operands[0].type, "llvm." + name + "." + operands[0].type.suffix(), operands);
  }

  /** Converts each lane's value. A float must be in the range of an integer that it becomes. */
  public LlvmValue to(Scalar target) {
    boolean widens = target.bits() > element().bits();
    if (element().isFloat()) {
      return cast(target.isFloat() ? (widens ? "fpext" : "fptrunc") : "fptosi", target);
    }
    return cast(target.isFloat() ? "sitofp" : (widens ? "sext" : "trunc"), target);
  }

  /** Converts by an intrinsic, such as {@code fptosi.sat}. */
  public LlvmValue convertedBy(String name, Scalar target) {
    LlvmType result = target.times(lanes());
    return code.call(result, "llvm." + name + "." + result.suffix() + "." + type.suffix(), this);
  }

  /** Widens an unsigned integer. */
  public LlvmValue zext(Scalar target) {
    return cast("zext", target);
  }

  /** Returns a float's bits as an integer. */
  public LlvmValue bits() {
    return as(Scalar.integer(element().bits()));
  }

  /** Returns the same bits as lanes of another type, or an address as an integer. */
  public LlvmValue as(Scalar target) {
    LlvmType result = target.times(lanes() * element().bits() / target.bits());
    return convert(element() == Scalar.PTR ? "ptrtoint" : "bitcast", result);
  }

  private LlvmValue cast(String instruction, Scalar target) {
    Long known = known();
    if (known != null && instruction.equals("trunc")) {
      return code.constant(target, known.longValue());
    }
    return convert(instruction, target.times(lanes()));
  }

  private LlvmValue convert(String instruction, LlvmType result) {
    return result.equals(type)
        ? this
        : code.each(result, partCount(), i -> instruction + " " + typed(i) + " to " + result);
  }

  /** Returns the first lane of the first part. */
  public LlvmValue first() {
    return type.isVector()
        ? code.assign(element().times(1), "extractelement " + typed(0) + ", i64 0")
        : this;
  }

  /** Returns a vector whose lanes are picked from this one's, followed by the other's. */
  public LlvmValue shuffle(LlvmValue other, int lanes, IntUnaryOperator pick) {
    String order = code.sequence(Scalar.I32.times(lanes), pick).typed(0);
    return code.each(
        element().times(lanes),
        partCount(this, other),
        i -> "shufflevector " + typed(i) + ", " + other.typed(i) + ", " + order);
  }

  /** Returns a vector whose lanes are picked from this one's. */
  public LlvmValue shuffle(int lanes, IntUnaryOperator pick) {
    return shuffle(this, lanes, pick);
  }

  /** Returns half as many parts, each made of two neighbours. */
  public LlvmValue pairwise(BinaryOperator<LlvmValue> merge) {
    int half = partCount() / 2;
    return merge.apply(bundle(half, i -> part(2 * i)), bundle(half, i -> part(2 * i + 1)));
  }

  /** Returns this address advanced by so many elements; a vector of counts gives addresses. */
  public LlvmValue at(Scalar element, LlvmValue count) {
    return code.each(
        Scalar.PTR.times(count.lanes()),
        partCount(this, count),
        i -> "getelementptr " + element + ", " + typed(i) + ", " + count.typed(i));
  }

  /** Returns this address advanced by so many elements. */
  public LlvmValue at(Scalar element, long count) {
    return count == 0 ? this : at(element, code.constant(count));
  }
}
