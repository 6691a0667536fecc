/** Imports ONNX models. */
module dev.jfuser.onnx {
  requires transitive dev.jfuser.ir;
  requires com.google.protobuf;
  requires dev.jfuser.container;
  requires dev.jfuser.memory;
  requires static org.jspecify;

  exports dev.jfuser.onnx;

  provides dev.jfuser.ir.internal.ModelImporter with
      dev.jfuser.onnx.internal.OnnxImporter;
}
