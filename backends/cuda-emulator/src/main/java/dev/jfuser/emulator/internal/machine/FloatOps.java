package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.number.FloatFormat;
import dev.jfuser.emulator.internal.number.Rounding;
import dev.jfuser.emulator.internal.number.SoftFloat;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.Map;
import java.util.function.DoubleUnaryOperator;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Floating-point arithmetic. An approximate instruction gives the nearest value to the true one.
 */
final class FloatOps {
  /** Marks the float form of an opcode in the decoder's table. */
  static final String PREFIX = "float ";

  private static final SoftFloat PLAIN_F32 = new SoftFloat(FloatFormat.F32, Rounding.NEAREST);
  private static final long HIGH_WORD = -1L << 32;

  private FloatOps() {}

  /** A function of one lane's values, which gives the bits of its result. */
  @FunctionalInterface
  private interface Operation {
    long apply(SoftFloat arithmetic, double a, double b, double c);
  }

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    Operation fma = SoftFloat::fma;
    opcodes.put(
        PREFIX + "add", site -> rounded(site, 2, RowOps.ADD_F32, (in, a, b, _) -> in.add(a, b)));
    opcodes.put(
        PREFIX + "sub",
        site -> rounded(site, 2, RowOps.SUBTRACT_F32, (in, a, b, _) -> in.add(a, -b)));
    opcodes.put(
        PREFIX + "mul",
        site -> rounded(site, 2, RowOps.MULTIPLY_F32, (in, a, b, _) -> in.multiply(a, b)));
    opcodes.put(PREFIX + "fma", site -> rounded(site, 3, RowOps.FMA_F32, fma));
    opcodes.put(PREFIX + "mad", site -> rounded(site, 3, RowOps.FMA_F32, fma));
    opcodes.put(PREFIX + "div", FloatOps::divide);
    opcodes.put(PREFIX + "sqrt", FloatOps::squareRoot);
    opcodes.put(
        PREFIX + "rcp",
        site ->
            site.take("approx")
                ? approximate(site, a -> 1 / a)
                : rounded(site, 1, null, (in, a, _, _) -> in.divide(1, a)));
    Map<String, DoubleUnaryOperator> approximations =
        Map.of(
            "rsqrt",
            a -> 1 / Math.sqrt(a),
            "ex2",
            a -> Math.pow(2, a),
            "lg2",
            a -> Math.log(a) / Math.log(2),
            "sin",
            Math::sin,
            "cos",
            Math::cos,
            "tanh",
            Math::tanh);
    approximations.forEach(
        (name, function) ->
            opcodes.put(PREFIX + name, site -> approximate(site.require("approx"), function)));
    opcodes.put(PREFIX + "min", site -> extreme(site, true));
    opcodes.put(PREFIX + "max", site -> extreme(site, false));
    opcodes.put(
        PREFIX + "neg", site -> onBits(site, 1, format -> (a, _, _) -> a ^ format.signBit()));
    opcodes.put(
        PREFIX + "abs", site -> onBits(site, 1, format -> (a, _, _) -> a & ~format.signBit()));
    opcodes.put(
        PREFIX + "copysign",
        site ->
            onBits(
                site, 2, format -> (a, b, _) -> (a & format.signBit()) | (b & ~format.signBit())));
  }

  /** Takes a rounding modifier; to nearest if there is none. */
  static Rounding rounding(Site site) {
    String modifier = site.takeAny("rn", "rz", "rm", "rp");
    return modifier.isEmpty() ? Rounding.NEAREST : Rounding.named(modifier);
  }

  /** Takes the modifiers that clamp a result, and applies them to a function. */
  static Lanes.Scalar clamped(Site site, FloatFormat format, Lanes.Scalar function) {
    String clamp = site.takeAny("sat", "relu", "satfinite");
    if (clamp.isEmpty()) {
      return function;
    }
    return (a, b, c) -> {
      double value = format.decode(function.apply(a, b, c));
      return switch (clamp) {
        case "sat" -> format.encode(value > 0 ? Math.min(value, 1) : 0, Rounding.NEAREST);
        case "relu" -> format.encode(Math.max(value, 0), Rounding.NEAREST);
        default ->
            format.encode(Math.clamp(value, -Double.MAX_VALUE, Double.MAX_VALUE), Rounding.ZERO);
      };
    };
  }

  private static Effect rounded(
      Site site, int arity, Lanes.@Nullable Row plain, Operation operation) {
    PtxType type = site.type();
    FloatFormat format = FloatFormat.of(type);
    SoftFloat arithmetic = new SoftFloat(format, rounding(site));
    Lanes.Scalar exact =
        (a, b, c) ->
            operation.apply(arithmetic, format.decode(a), format.decode(b), format.decode(c));
    if (plain != null
        && type == PtxType.F32
        && arithmetic.equals(PLAIN_F32)
        && site.hasNoModifiers()) {
      return Lanes.row(site, type, arity, plain);
    }
    return lanewise(site, type, arity, clamped(site, format, exact));
  }

  private static Effect divide(Site site) {
    if (site.take("approx")) {
      // The reciprocal of a divisor this large is subnormal, and is flushed.
      return rounded(
          site,
          2,
          null,
          (in, a, b, _) ->
              Math.abs(b) > 0x1p126 ? in.multiply(a, Math.copySign(0, b)) : in.divide(a, b));
    }
    site.ignore("full");
    return rounded(site, 2, RowOps.DIVIDE_F32, (in, a, b, _) -> in.divide(a, b));
  }

  private static Effect squareRoot(Site site) {
    site.ignore("approx");
    return rounded(site, 1, null, (in, a, _, _) -> in.sqrt(a));
  }

  private static Effect approximate(Site site, DoubleUnaryOperator function) {
    PtxType type = site.type();
    FloatFormat format = FloatFormat.of(type);
    // The flushing f64 forms are only seeds for an iteration: they use the high word alone.
    long kept = type == PtxType.F64 && site.has("ftz") ? HIGH_WORD : -1;
    return lanewise(
        site,
        type,
        1,
        (a, _, _) ->
            format.encode(function.applyAsDouble(format.decode(a & kept)), Rounding.NEAREST)
                & kept);
  }

  private static Effect extreme(Site site, boolean least) {
    boolean passesNan = site.take("NaN");
    return rounded(
        site,
        2,
        null,
        (in, a, b, _) -> {
          if (!passesNan && (Double.isNaN(a) || Double.isNaN(b))) {
            return in.round(Double.isNaN(a) ? b : a);
          }
          return in.round(least ? Math.min(a, b) : Math.max(a, b));
        });
  }

  private static Effect onBits(Site site, int arity, Function<FloatFormat, Lanes.Scalar> function) {
    PtxType type = site.type();
    return lanewise(site, type, arity, function.apply(FloatFormat.of(type)));
  }

  /** Applies {@code .ftz}, and runs the function on both halves of a packed type. */
  private static Effect lanewise(Site site, PtxType type, int arity, Lanes.Scalar function) {
    FloatFormat format = FloatFormat.of(type);
    Lanes.Scalar one =
        site.take("ftz")
            ? (a, b, c) ->
                format.flush(function.apply(format.flush(a), format.flush(b), format.flush(c)))
            : function;
    if (type == type.element()) {
      return Lanes.scalar(site, type, arity, one);
    }
    int half = type.element().bits();
    return Lanes.scalar(
        site,
        type,
        arity,
        (a, b, c) ->
            one.apply(a >>> half, b >>> half, c >>> half) << half
                | type.element().extend(one.apply(a, b, c)));
  }
}
