package dev.jfuser.train;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.train.internal.Checkpoint;
import dev.jfuser.train.internal.SafetensorsWriter;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;

/**
 * Reads and writes named tensors of every {@link DataType} in the safetensors format. The methods
 * are safe for any number of threads.
 */
public final class Safetensors {
  private Safetensors() {}

  /**
   * Returns a file's tensors in the order of its header, as new tensors on the host. A name that
   * ends in {@code .index.json} is a Hugging Face index, and gives the tensors of the shards beside
   * it.
   *
   * @throws IllegalArgumentException naming the file and the cause, if it is damaged, has a type
   *     that jfuser lacks, or has a header of more than 16 MiB
   */
  public static Map<String, Tensor> read(Path file) throws IOException {
    return Checkpoint.read(file, _ -> true);
  }

  /**
   * Writes tensors of any strides and device. The file is replaced whole or not at all.
   *
   * @throws IllegalArgumentException if a name cannot be stored
   */
  public static void write(Path file, Map<String, Tensor> tensors) throws IOException {
    SafetensorsWriter.write(file, tensors);
  }
}
