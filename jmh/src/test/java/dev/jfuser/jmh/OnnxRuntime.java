package dev.jfuser.jmh;

import static org.assertj.core.api.Assertions.assertThat;

import ai.onnxruntime.OnnxJavaType;
import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OnnxValue;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import ai.onnxruntime.TensorInfo;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.testkit.onnx.Sketch;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;

/**
 * A session with every graph optimisation, which reads its inputs in place and pins its outputs.
 */
final class OnnxRuntime implements Work {
  private static final OrtEnvironment ENVIRONMENT = environment();

  private final OrtSession session;
  private final List<Tensor> memory = new ArrayList<>();
  private final Map<String, OnnxTensor> inputs = new HashMap<>();
  private final Map<String, OnnxTensor> outputs = new HashMap<>();

  private interface Opener {
    OrtSession open(OrtSession.SessionOptions options) throws OrtException;
  }

  OnnxRuntime(Path model, Map<String, Tensor> arguments) throws OrtException {
    this(options -> ENVIRONMENT.createSession(model.toString(), options), arguments);
  }

  OnnxRuntime(byte[] model, Map<String, Tensor> arguments) throws OrtException {
    this(options -> ENVIRONMENT.createSession(model, options), arguments);
  }

  private OnnxRuntime(Opener opener, Map<String, Tensor> arguments) throws OrtException {

    try (OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
      options.setIntraOpNumThreads(Row.THREADS);
      options.setOptimizationLevel(OrtSession.SessionOptions.OptLevel.ALL_OPT);
      session = opener.open(options);
    }
    for (String name : session.getInputNames()) {
      inputs.put(name, wrap(arguments.get(name)));
    }
    try (OrtSession.Result first = session.run(inputs)) {
      for (Map.Entry<String, OnnxValue> output : first) {
        TensorInfo info = ((OnnxTensor) output.getValue()).getInfo();
        DataType type = info.type == OnnxJavaType.INT64 ? DataType.I64 : DataType.F32;
        outputs.put(output.getKey(), wrap(Tensor.zeros(type, info.getShape())));
      }
    }
  }

  /** Only the variable keeps ONNX Runtime from sending telemetry when it starts. */
  private static OrtEnvironment environment() {
    assertThat(System.getenv("ORT_DISABLE_TELEMETRY")).as("ORT_DISABLE_TELEMETRY").isEqualTo("1");
    return OrtEnvironment.getEnvironment();
  }

  /** Builds a model whose inputs have fixed shapes, with the named arguments as its weights. */
  static OnnxRuntime of(
      Map<String, Tensor> arguments,
      Set<String> weights,
      BiFunction<Sketch, UnaryOperator<String>, String> body)
      throws OrtException {
    Sketch sketch = new Sketch(20);
    Map<String, String> names = new HashMap<>();
    arguments.forEach(
        (name, tensor) ->
            names.put(
                name,
                weights.contains(name)
                    ? sketch.constant(tensor)
                    : sketch.input(
                        name, tensor.type(), LongStream.of(tensor.shape()).boxed().toArray())));
    return new OnnxRuntime(sketch.model(body.apply(sketch, names::get)), arguments);
  }

  private OnnxTensor wrap(Tensor tensor) throws OrtException {
    memory.add(tensor);
    ByteBuffer bytes = Data.memory(tensor).asByteBuffer().order(ByteOrder.nativeOrder());
    return tensor.type().isFloat()
        ? OnnxTensor.createTensor(ENVIRONMENT, bytes.asFloatBuffer(), tensor.shape())
        : OnnxTensor.createTensor(ENVIRONMENT, bytes.asLongBuffer(), tensor.shape());
  }

  @Override
  public void run() throws OrtException {
    session.run(inputs, outputs).close();
  }

  @Override
  public List<float[]> results() throws OrtException {
    run();
    return Data.elements(memory.subList(inputs.size(), memory.size()));
  }

  @Override
  public void close() {
    try {
      session.close();
    } catch (OrtException e) {
      throw new IllegalStateException(e);
    }
    inputs.values().forEach(OnnxTensor::close);
    outputs.values().forEach(OnnxTensor::close);
  }
}
