/** Ownership, names and locking for statements that fusions share. */
module dev.jfuser.container {
  requires static org.jspecify;

  exports dev.jfuser.container.internal to
      dev.jfuser.compile,
      dev.jfuser.ir,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.segmenter;
}
