package dev.jfuser.cuda.internal.driver;

import static org.bytedeco.cuda.global.cudart.CUDA_SUCCESS;

import java.nio.charset.StandardCharsets;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.BytePointer;

/** The driver's result codes, in words. */
final class DriverErrors {
  private DriverErrors() {}

  /**
   * Returns a code's name and meaning, such as {@code CUDA_ERROR_OUT_OF_MEMORY (out of memory)}.
   */
  static String describe(int code) {
    BytePointer name = new BytePointer();
    BytePointer meaning = new BytePointer();
    if (cudart.cuGetErrorName(code, name) != CUDA_SUCCESS
        || cudart.cuGetErrorString(code, meaning) != CUDA_SUCCESS) {
      return "CUDA error " + code;
    }
    return name.getString(StandardCharsets.UTF_8)
        + " ("
        + meaning.getString(StandardCharsets.UTF_8)
        + ")";
  }

  /** Returns whether the context is of no more use to any thread of the process after a code. */
  static boolean poisons(int code) {
    return switch (code) {
      case cudart.CUDA_ERROR_ILLEGAL_ADDRESS,
          cudart.CUDA_ERROR_LAUNCH_TIMEOUT,
          cudart.CUDA_ERROR_ASSERT,
          cudart.CUDA_ERROR_HARDWARE_STACK_ERROR,
          cudart.CUDA_ERROR_ILLEGAL_INSTRUCTION,
          cudart.CUDA_ERROR_MISALIGNED_ADDRESS,
          cudart.CUDA_ERROR_INVALID_ADDRESS_SPACE,
          cudart.CUDA_ERROR_INVALID_PC,
          cudart.CUDA_ERROR_LAUNCH_FAILED,
          cudart.CUDA_ERROR_CONTAINED,
          cudart.CUDA_ERROR_TENSOR_MEMORY_LEAK,
          cudart.CUDA_ERROR_MPS_CLIENT_TERMINATED,
          cudart.CUDA_ERROR_EXTERNAL_DEVICE ->
          true;
      default -> false;
    };
  }
}
