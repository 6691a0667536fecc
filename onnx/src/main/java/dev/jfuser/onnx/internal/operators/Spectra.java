package dev.jfuser.onnx.internal.operators;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Size;
import dev.jfuser.ir.Value;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Fourier transforms and their windows. A transform is a product with a table of roots of unity. A
 * signal's last axis holds the real part, and the imaginary part if there is one.
 */
final class Spectra {
  /** The table grows with the square of the length, and has 512 MiB here for a real f32 signal. */
  private static final int LONGEST = 8192;

  private Spectra() {}

  static @Nullable Operator find(String name) {
    return switch (name) {
      case "DFT" -> Operator.of(17, Spectra::dft, 2);
      case "STFT" -> Operator.of(17, Spectra::stft, 1);
      case "HannWindow" -> Operator.of(17, c -> window(c, 0.5, 0.5, 0));
      case "HammingWindow" -> Operator.of(17, c -> window(c, 25.0 / 46, 21.0 / 46, 0));
      case "BlackmanWindow" -> Operator.of(17, c -> window(c, 0.42, 0.5, 0.08));
      default -> null;
    };
  }

  private static Value window(NodeCall call, double level, double first, double second) {
    Size length = length(call, 0);
    Value angles = angles(call.fusion(), length, length.minus(call.flag("periodic", true) ? 0 : 1));
    return angles
        .cos()
        .mul(first)
        .rsub(level)
        .add(angles.mul(2).cos().mul(second))
        .cast(call.type("output_datatype", DataType.F32));
  }

  private static Value dft(NodeCall call) {
    Value signal = signal(call);
    long given =
        !call.since(20)
            ? call.integer("axis", 1)
            : call.optional(2) == null ? -2 : number(call, 2, "axis");
    int axis = Values.axis(given, signal.rank());
    if (axis == signal.rank() - 1) {
      throw new IllegalArgumentException("axis " + given + " holds the parts of a complex number");
    }
    boolean inverse = call.flag("inverse", false);
    boolean onesided = call.flag("onesided", false);
    Size size = signal.size(axis);
    Size length =
        call.optional(1) != null
            ? length(call, 1)
            : inverse && onesided ? size.minus(1).times(2) : size;
    int last = signal.rank() - 2;
    Value rows = Values.moveAxis(Values.widen(signal), axis, last);
    Value result =
        inverse ? inverse(call, rows, length, onesided) : forward(call, rows, length, onesided);
    return Values.moveAxis(result, last, axis).cast(signal.type());
  }

  private static Value stft(NodeCall call) {
    // PyTorch's exporters leave out the last axis of a real signal, which ONNX Runtime accepts.
    Value signal =
        call.input(0).rank() == 2 ? call.input(0, OperandTypes.FLOAT).unsqueeze(2) : signal(call);
    if (signal.rank() != 3) {
      throw new IllegalArgumentException("it takes [batch, length, 1 or 2], not " + signal);
    }
    Value window = call.optional(2) == null ? null : call.inputLike(2, signal);
    Size length =
        call.optional(3) != null
            ? length(call, 3)
            : window != null ? window.size(0) : signal.size(1);
    call.requireAtMost(length, signal.size(1), "the signal is shorter than a frame");
    Value frames = Values.widen(signal).windows(1, length, number(call, 1, "frame_step"), 1);
    if (window != null) {
      Value weights = Values.conform(window, List.of(length), "the window");
      frames = frames.mul(Values.widen(weights).unsqueeze(1));
    }
    return forward(call, frames, length, call.flag("onesided", true)).cast(signal.type());
  }

  private static Value forward(NodeCall call, Value rows, Size length, boolean onesided) {
    Size bins = onesided ? length.div(2).plus(1) : length;
    return product(head(rows, length), rotations(call, length, -1), bins);
  }

  private static Value inverse(NodeCall call, Value rows, Size length, boolean onesided) {
    Value rotations = rotations(call, length, 1).div(call.fusion().valueOf(length));
    if (!onesided) {
      return product(head(rows, length), rotations, length);
    }
    // A bin also stands for its conjugate, unless it is its own. Their imaginary parts cancel.
    Value bins = head(rows, length.div(2).plus(1));
    Value twice = call.fusion().iota(bins.size(-2)).mul(2).unsqueeze(1);
    Value alone = twice.eq(0).or(twice.eq(call.fusion().valueOf(length)));
    return product(alone.where(bins, bins.mul(2)), rotations.narrow(2, 0, 1), length);
  }

  /** A shorter signal counts as padded with zeros, which add nothing to a product. */
  private static Value head(Value rows, Size length) {
    return rows.narrow(-2, 0, rows.size(-2).min(length));
  }

  /** Returns for each root of unity the 2×2 matrix that multiplies a row of two parts by it. */
  private static Value rotations(NodeCall call, Size length, int sign) {
    call.requireAtMost(Size.of(1), length, "a transform needs a length");
    call.requireAtMost(length, Size.of(LONGEST), "the transform is too long");
    Value angles = angles(call.fusion(), length, length).mul(sign).unsqueeze(1);
    Value cos = angles.cos();
    Value sin = angles.sin();
    return cos.concat(1, sin, sin.neg(), cos).reshape(length, 2, 2);
  }

  /** Returns for each bin k the sum over j of element j times rotation j·k. */
  private static Value product(Value rows, Value rotations, Size bins) {
    Fusion fusion = rows.fusion();
    Size count = rows.size(-2);
    Size partsIn = rows.size(-1);
    Size partsOut = rotations.size(2);
    Value turns =
        fusion
            .iota(count)
            .unsqueeze(1)
            .mul(fusion.iota(bins))
            .fmod(fusion.valueOf(rotations.size(0)));
    Value table =
        rotations
            .narrow(1, 0, partsIn)
            .cast(rows.type())
            .gather(0, turns)
            .transpose(1, 2)
            .reshape(count.times(partsIn), bins.times(partsOut));
    return Values.matrix(rows, rows.rank() - 2)
        .matmul(table)
        .reshape(rows.shape().subList(0, rows.rank() - 2), bins, partsOut);
  }

  private static Value angles(Fusion fusion, Size count, Size period) {
    return fusion.iota(count).cast(DataType.F64).mul(2 * Math.PI).div(fusion.valueOf(period));
  }

  private static Value signal(NodeCall call) {
    Value signal = call.input(0, OperandTypes.FLOAT);
    if (signal.rank() < 2) {
      throw new IllegalArgumentException("it takes [..., length, 1 or 2], not " + signal);
    }
    String parts = "the last axis must hold 1 or 2 parts of a number";
    call.requireAtMost(Size.of(1), signal.size(-1), parts);
    call.requireAtMost(signal.size(-1), Size.of(2), parts);
    return signal;
  }

  private static Size length(NodeCall call, int index) {
    return call.scope().size(call.input(index, OperandTypes.INTEGER).reshape(), "length");
  }

  private static long number(NodeCall call, int index, String name) {
    List<Long> numbers = call.numbers(index);
    if (numbers.size() != 1) {
      throw new IllegalArgumentException("'" + name + "' must be one number, not " + numbers);
    }
    return numbers.getFirst();
  }
}
