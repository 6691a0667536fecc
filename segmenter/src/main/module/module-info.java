/** Cuts a fusion into segments. */
module dev.jfuser.segmenter {
  requires dev.jfuser.container;
  requires dev.jfuser.ir;
  requires static com.google.errorprone.annotations;
  requires static org.jspecify;

  exports dev.jfuser.segmenter.internal to
      dev.jfuser.compile,
      dev.jfuser.launch;
  exports dev.jfuser.segmenter.internal.extract to
      dev.jfuser.compile,
      dev.jfuser.launch;
  exports dev.jfuser.segmenter.internal.schedule to
      dev.jfuser.compile,
      dev.jfuser.cpu,
      dev.jfuser.cuda,
      dev.jfuser.launch;
  exports dev.jfuser.segmenter.internal.simplify to
      dev.jfuser.compile;
}
