/** The CUDA back end. */
module dev.jfuser.cuda {
  requires dev.jfuser.compile;
  requires dev.jfuser.ir;
  requires dev.jfuser.segmenter;
  requires org.bytedeco.cuda;
  requires org.bytedeco.javacpp;
  requires static org.jspecify;

  provides dev.jfuser.compile.internal.backend.BackendProvider with
      dev.jfuser.cuda.internal.CudaProvider;
}
