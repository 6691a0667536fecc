/** Native memory and its lifetimes. */
module dev.jfuser.memory {
  requires java.management;
  requires jdk.management;
  requires static org.jspecify;

  exports dev.jfuser.memory.internal to
      dev.jfuser.compile,
      dev.jfuser.cpu,
      dev.jfuser.embeddings,
      dev.jfuser.ir,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.spring;
}
