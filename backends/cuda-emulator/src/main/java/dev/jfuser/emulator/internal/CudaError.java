package dev.jfuser.emulator.internal;

import java.util.Arrays;
import java.util.Optional;

/** The values of {@code CUresult} that the stand-in driver can name. */
public enum CudaError {
  SUCCESS(0),
  INVALID_VALUE(1),
  OUT_OF_MEMORY(2),
  NOT_INITIALIZED(3),
  DEINITIALIZED(4),
  NO_DEVICE(100),
  INVALID_DEVICE(101),
  INVALID_IMAGE(200),
  INVALID_CONTEXT(201),
  NO_BINARY_FOR_GPU(209),
  ECC_UNCORRECTABLE(214),
  INVALID_PTX(218),
  UNSUPPORTED_PTX_VERSION(222),
  CONTAINED(226),
  INVALID_HANDLE(400),
  NOT_FOUND(500),
  NOT_READY(600),
  ILLEGAL_ADDRESS(700),
  LAUNCH_OUT_OF_RESOURCES(701),
  LAUNCH_TIMEOUT(702),
  CONTEXT_IS_DESTROYED(709),
  ILLEGAL_INSTRUCTION(715),
  MISALIGNED_ADDRESS(716),
  LAUNCH_FAILED(719),
  TENSOR_MEMORY_LEAK(721),
  NOT_SUPPORTED(801),
  SYSTEM_DRIVER_MISMATCH(803),
  MPS_CLIENT_TERMINATED(810),
  UNKNOWN(999);

  private final int code;

  CudaError(int code) {
    this.code = code;
  }

  /** The number that the driver returns. */
  public int code() {
    return code;
  }

  /** The name in {@code cuda.h}. */
  public String symbol() {
    return this == SUCCESS ? "CUDA_SUCCESS" : "CUDA_ERROR_" + name();
  }

  /** The error with this number, if it is one of these. */
  public static Optional<CudaError> of(int code) {
    return Arrays.stream(values()).filter(error -> error.code == code).findFirst();
  }
}
