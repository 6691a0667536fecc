package dev.jfuser.jmh;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.Tensor;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.Onnx;
import java.io.IOException;
import java.nio.LongBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/**
 * The process that {@link ColdStart} times. It loads MiniLM, runs 16 tokens, and prints the
 * result's first element, and then its peak resident kibibytes.
 */
final class FirstResult {
  private static final int TOKENS = 16;

  private FirstResult() {}

  /**
   * Takes the model's file, and jfuser's settings or nothing for ONNX Runtime. With a third
   * argument it imports the model before it compiles it.
   */
  static void main(String[] arguments) throws IOException, OrtException {
    long[] ids = new long[TOKENS];
    long[] mask = new long[TOKENS];
    Arrays.fill(ids, 2000);
    Arrays.fill(mask, 1);
    Map<String, long[]> inputs =
        Map.of("input_ids", ids, "attention_mask", mask, "token_type_ids", new long[TOKENS]);
    float first =
        arguments.length > 1
            ? jfuser(arguments[0], arguments[1], arguments.length > 2, inputs)
            : onnxRuntime(arguments[0], inputs);
    System.out.println(first);
    for (String line : Files.readAllLines(Path.of("/proc/self/status"))) {
      if (line.startsWith("VmHWM")) {
        System.out.println(line.replaceAll("\\D", ""));
      }
    }
  }

  private static float jfuser(
      String file, String settings, boolean imports, Map<String, long[]> inputs)
      throws IOException {
    CompiledFusion model;
    if (file.endsWith(".jfp")) {
      model = FusionRuntime.from(settings).load(Path.of(file));
    } else if (!imports) {
      model = FusionRuntime.from(settings).compile(Path.of(file));
    } else {
      Fusion imported = Onnx.load(Path.of(file));
      model = FusionRuntime.from(settings).compile(imported);
    }
    Map<String, Tensor> tensors = new HashMap<>();
    for (String name : inputs.keySet()) {
      tensors.put(name, Tensor.of(inputs.get(name), 1, TOKENS));
    }
    return model.call(tensors).values().iterator().next().toFloatArray()[0];
  }

  private static float onnxRuntime(String file, Map<String, long[]> inputs) throws OrtException {
    OrtEnvironment environment = OrtEnvironment.getEnvironment();
    OrtSession.SessionOptions options = new OrtSession.SessionOptions();
    options.setIntraOpNumThreads(Runtime.getRuntime().availableProcessors());
    OrtSession session = environment.createSession(file, options);
    Map<String, OnnxTensor> tensors = new HashMap<>();
    for (String name : inputs.keySet()) {
      LongBuffer values = LongBuffer.wrap(inputs.get(name));
      tensors.put(name, OnnxTensor.createTensor(environment, values, new long[] {1, TOKENS}));
    }
    return ((OnnxTensor) session.run(tensors).get(0)).getFloatBuffer().get(0);
  }
}
