package dev.jfuser.launch.internal.explain;

import dev.jfuser.compile.internal.kernel.Kernel;
import dev.jfuser.ir.internal.compose.Operand;
import dev.jfuser.launch.Explanation;
import dev.jfuser.segmenter.internal.extract.Cut;
import java.time.Duration;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The values behind an {@link Explanation}. */
record Explained(String device, Map<String, Long> sizes, List<Kernel> kernels)
    implements Explanation {
  Explained {
    sizes = Collections.unmodifiableMap(new LinkedHashMap<>(sizes));
    kernels = List.copyOf(kernels);
  }

  record Part(
      String name,
      String schedule,
      List<String> primitives,
      List<Operand> inputs,
      List<Operand> outputs,
      List<Cut> cuts,
      int indexBits,
      String indexReason,
      List<String> launch,
      String source,
      String sourceExtension,
      byte[] binary,
      String binaryExtension,
      String report,
      long bytesMoved,
      long flops,
      List<String> labels,
      Duration compileTime,
      boolean fromDisk,
      Optional<Duration> time)
      implements Kernel {
    Part {
      primitives = List.copyOf(primitives);
      inputs = List.copyOf(inputs);
      outputs = List.copyOf(outputs);
      cuts = List.copyOf(cuts);
      launch = List.copyOf(launch);
    }

    @Override
    public byte[] binary() {
      return binary.clone();
    }

    @Override
    public String toString() {
      return ExplanationText.of(this);
    }
  }

  @Override
  public String summary() {
    return ExplanationText.of(this, false);
  }

  @Override
  public String toString() {
    return ExplanationText.of(this, true);
  }
}
