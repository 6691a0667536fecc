/** Serves a package with no compiler. */
module dev.jfuser.examples.packaged {
  requires dev.jfuser.launch;
}
