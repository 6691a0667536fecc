/** The language: fusions, values, sizes and tensors. */
module dev.jfuser.ir {
  requires dev.jfuser.container;
  requires dev.jfuser.memory;
  requires static org.jspecify;

  exports dev.jfuser.ir;
  exports dev.jfuser.ir.internal to
      dev.jfuser.cli,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.train;
  exports dev.jfuser.ir.internal.analysis to
      dev.jfuser.cli,
      dev.jfuser.launch;
  exports dev.jfuser.ir.internal.compose to
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.segmenter,
      dev.jfuser.train;
  exports dev.jfuser.ir.internal.graph to
      dev.jfuser.cli,
      dev.jfuser.compile,
      dev.jfuser.cpu,
      dev.jfuser.cuda,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.segmenter,
      dev.jfuser.train;
  exports dev.jfuser.ir.internal.interpreter to
      dev.jfuser.cli,
      dev.jfuser.compile,
      dev.jfuser.onnx,
      dev.jfuser.segmenter;
  exports dev.jfuser.ir.internal.size to
      dev.jfuser.cli,
      dev.jfuser.compile,
      dev.jfuser.cuda,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.segmenter;
  exports dev.jfuser.ir.internal.spatial to
      dev.jfuser.onnx;
  exports dev.jfuser.ir.internal.tensor to
      dev.jfuser.cli,
      dev.jfuser.launch,
      dev.jfuser.onnx,
      dev.jfuser.train;
  exports dev.jfuser.ir.internal.text to
      dev.jfuser.cache,
      dev.jfuser.cli,
      dev.jfuser.launch,
      dev.jfuser.train;
  exports dev.jfuser.ir.internal.verify to
      dev.jfuser.segmenter;
}
