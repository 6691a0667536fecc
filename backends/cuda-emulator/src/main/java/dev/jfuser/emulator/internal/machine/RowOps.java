package dev.jfuser.emulator.internal.machine;

/** The instructions that kernels spend their time in, each as a loop over a whole warp. */
final class RowOps {
  private static final int CANONICAL_NAN = 0x7fffffff;

  static final Lanes.Row ADD =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] + b[i];
        }
      };
  static final Lanes.Row SUBTRACT =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] - b[i];
        }
      };
  static final Lanes.Row MULTIPLY =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] * b[i];
        }
      };
  static final Lanes.Row MULTIPLY_ADD =
      (d, a, b, c) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] * b[i] + c[i];
        }
      };
  static final Lanes.Row MULTIPLY_WIDE_S32 =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = (long) (int) a[i] * (int) b[i];
        }
      };
  static final Lanes.Row AND =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] & b[i];
        }
      };
  static final Lanes.Row OR =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] | b[i];
        }
      };
  static final Lanes.Row XOR =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = a[i] ^ b[i];
        }
      };
  static final Lanes.Row SHIFT_LEFT =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = (int) b[i] >>> 6 == 0 ? a[i] << b[i] : 0;
        }
      };
  static final Lanes.Row ADD_F32 =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = bits(f32(a[i]) + f32(b[i]));
        }
      };
  static final Lanes.Row SUBTRACT_F32 =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = bits(f32(a[i]) - f32(b[i]));
        }
      };
  static final Lanes.Row MULTIPLY_F32 =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = bits(f32(a[i]) * f32(b[i]));
        }
      };
  static final Lanes.Row DIVIDE_F32 =
      (d, a, b, _) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = bits(f32(a[i]) / f32(b[i]));
        }
      };
  static final Lanes.Row FMA_F32 =
      (d, a, b, c) -> {
        for (int i = 0; i < Warp.SIZE; i++) {
          d[i] = bits(Math.fma(f32(a[i]), f32(b[i]), f32(c[i])));
        }
      };

  private RowOps() {}

  private static float f32(long bits) {
    return Float.intBitsToFloat((int) bits);
  }

  private static long bits(float value) {
    return Float.isNaN(value) ? CANONICAL_NAN : Float.floatToRawIntBits(value);
  }
}
