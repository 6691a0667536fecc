/** The runtime that a service embeds. */
module dev.jfuser.launch {
  requires transitive dev.jfuser.ir;
  requires com.github.benmanes.caffeine;
  requires com.lmax.disruptor;
  requires dev.jfuser.cache;
  requires dev.jfuser.compile;
  requires dev.jfuser.container;
  requires dev.jfuser.cpu;
  requires dev.jfuser.memory;
  requires dev.jfuser.segmenter;
  requires jdk.jfr;
  requires static com.google.errorprone.annotations;
  requires static micrometer.core;
  requires static org.jspecify;

  exports dev.jfuser.launch;
  exports dev.jfuser.launch.internal.runtime to
      dev.jfuser.cli;
  exports dev.jfuser.launch.internal.settings to
      dev.jfuser.embeddings,
      dev.jfuser.spring;

  uses dev.jfuser.compile.internal.backend.BackendProvider;
  uses dev.jfuser.ir.internal.ModelImporter;
}
