/** Layers, optimisers and parameter files. */
module dev.jfuser.train {
  requires transitive dev.jfuser.ir;
  requires transitive dev.jfuser.launch;
  requires com.google.gson;
  requires static org.jspecify;

  exports dev.jfuser.train;
}
