package dev.jfuser.onnx.internal;

import dev.jfuser.ir.internal.ModelImporter;
import java.io.IOException;
import java.nio.file.Path;

/** Imports for a runtime. A start that finds its model in the disk cache loads only this class. */
public final class OnnxImporter implements ModelImporter {
  @Override
  public Imported load(Path file) throws IOException {
    return ModelLoader.load(file);
  }
}
