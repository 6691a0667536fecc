package dev.jfuser.onnx.internal.format;

import dev.jfuser.ir.DataType;
import java.util.List;
import java.util.Map;

/** An element type as ONNX numbers it. */
public record ElementType(long code) {
  static final ElementType UINT8 = new ElementType(2);

  private static final List<String> NAMES =
      List.of(
          ("undefined float uint8 int8 uint16 int16 int32 int64 string bool float16 double uint32"
                  + " uint64 complex64 complex128 bfloat16 float8e4m3fn float8e4m3fnuz float8e5m2"
                  + " float8e5m2fnuz uint4 int4 float4e2m1 float8e8m0 uint2 int2")
              .split(" ", -1));

  private static final Map<String, DataType> SUPPORTED =
      Map.of(
          "bool", DataType.BOOL,
          "int8", DataType.I8,
          "uint8", DataType.U8,
          "int32", DataType.I32,
          "int64", DataType.I64,
          "float16", DataType.F16,
          "bfloat16", DataType.BF16,
          "float", DataType.F32,
          "double", DataType.F64);

  public boolean isSupported() {
    return SUPPORTED.containsKey(toString());
  }

  /** Returns whether this is int4 or uint4, which only a constant may be. */
  public boolean isFourBit() {
    return isSignedFourBit() || toString().equals("uint4");
  }

  public boolean isSignedFourBit() {
    return toString().equals("int4");
  }

  /** Returns our type, or throws if there is none. */
  public DataType dataType() {
    DataType type = SUPPORTED.get(toString());
    if (type == null) {
      throw new IllegalArgumentException("unsupported type " + this);
    }
    return type;
  }

  @Override
  public String toString() {
    return code >= 0 && code < NAMES.size() ? NAMES.get((int) code) : "number " + code;
  }
}
