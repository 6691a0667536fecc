package dev.jfuser.embeddings.internal;

import dev.jfuser.ir.Fusion;
import dev.jfuser.launch.CompiledFusion;
import dev.jfuser.launch.FusionPackage;
import dev.jfuser.launch.FusionRuntime;
import dev.jfuser.onnx.Onnx;
import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;

/** Opens a model of any format. Only an ONNX model needs the importer on the class path. */
final class ModelFiles {
  record Opened(CompiledFusion fusion, List<FusionPackage.Input> inputs) {}

  private ModelFiles() {}

  static Opened open(Location location, FusionRuntime runtime) {
    try {
      if (location.hasExtension(".jfp")) {
        try (FusionPackage file = location.asFile(FusionPackage::open)) {
          return new Opened(runtime.load(file), file.inputs());
        }
      }
      try (Fusion fusion =
          location.hasExtension(".fusion") ? location.asFile(Fusion::read) : importOnnx(location)) {
        List<FusionPackage.Input> inputs = new ArrayList<>();
        fusion
            .inputs()
            .forEach(
                (name, input) ->
                    inputs.add(new FusionPackage.Input(name, input.type(), input.shape())));
        return new Opened(runtime.compile(fusion), inputs);
      }
    } catch (IOException e) {
      throw location.unreadable(e);
    }
  }

  private static Fusion importOnnx(Location location) throws IOException {
    if (location instanceof Location.OfFile onDisk) {
      return Onnx.load(onDisk.file());
    }
    try (InputStream model = location.open()) {
      return Onnx.load(model);
    }
  }
}
