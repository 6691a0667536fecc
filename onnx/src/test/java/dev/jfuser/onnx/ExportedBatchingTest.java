package dev.jfuser.onnx;

import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.jfuser.ir.Fusion;
import dev.jfuser.ir.internal.Internals;
import dev.jfuser.ir.internal.analysis.RowAnalysis;
import dev.jfuser.ir.internal.graph.Graph;
import java.io.IOException;
import java.io.InputStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Both of PyTorch's exporters index the attention mask by the row's number. */
class ExportedBatchingTest {
  @ParameterizedTest
  @ValueSource(
      strings = {
        "bert-torchscript",
        "bert-dynamo",
        "bert-opset23",
        "llama-cache-torchscript",
        "llama-cache-dynamo",
        "deberta-torchscript"
      })
  void theRowsAreProvedIndependent(String name) throws IOException {
    try (InputStream file = getClass().getResourceAsStream("cases/" + name + "/model.onnx");
        Fusion model = Onnx.load(requireNonNull(file))) {
      Graph graph = Internals.graph(model);
      assertThat(new RowAnalysis(graph, "batch").outputAxis(0)).isZero();
      assertThatIllegalArgumentException()
          .isThrownBy(() -> new RowAnalysis(graph, "seq"))
          .withMessageStartingWith("cannot batch along 'seq'");
    }
  }
}
