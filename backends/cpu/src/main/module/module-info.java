/** The CPU back end. */
module dev.jfuser.cpu {
  requires dev.jfuser.compile;
  requires dev.jfuser.ir;
  requires dev.jfuser.memory;
  requires dev.jfuser.segmenter;
  requires static org.jspecify;

  exports dev.jfuser.cpu.internal to
      dev.jfuser.launch;

  provides dev.jfuser.compile.internal.backend.BackendProvider with
      dev.jfuser.cpu.internal.CpuProvider;
}
