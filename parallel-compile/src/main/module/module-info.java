/** Lowers segments to kernels, and compiles them in parallel. */
module dev.jfuser.compile {
  requires dev.jfuser.container;
  requires dev.jfuser.ir;
  requires dev.jfuser.memory;
  requires dev.jfuser.segmenter;
  requires org.jctools.core;
  requires static com.google.errorprone.annotations;
  requires static org.jspecify;

  exports dev.jfuser.compile.internal.backend to
      dev.jfuser.cache,
      dev.jfuser.cli,
      dev.jfuser.cpu,
      dev.jfuser.cuda,
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.bounds to
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.driver to
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.encoding to
      dev.jfuser.cache,
      dev.jfuser.cpu,
      dev.jfuser.cuda,
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.executable to
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.kernel to
      dev.jfuser.cpu,
      dev.jfuser.cuda,
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.pool to
      dev.jfuser.cache,
      dev.jfuser.launch;
  exports dev.jfuser.compile.internal.variant to
      dev.jfuser.launch;
}
