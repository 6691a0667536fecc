/** The memory and disk tiers of the kernel cache. */
module dev.jfuser.cache {
  requires com.github.benmanes.caffeine;
  requires dev.jfuser.compile;
  requires dev.jfuser.ir;
  requires static com.google.errorprone.annotations;
  requires static org.jspecify;

  exports dev.jfuser.cache.internal.disk to
      dev.jfuser.launch;
  exports dev.jfuser.cache.internal.memory to
      dev.jfuser.launch;
  exports dev.jfuser.cache.internal.trace to
      dev.jfuser.cli,
      dev.jfuser.launch;
  exports dev.jfuser.cache.internal.tune to
      dev.jfuser.cli;
}
