/** The command line. */
module dev.jfuser.cli {
  requires HdrHistogram;
  requires com.google.gson;
  requires dev.jfuser.cache;
  requires dev.jfuser.compile;
  requires dev.jfuser.ir;
  requires dev.jfuser.launch;
  requires dev.jfuser.onnx;
  requires dev.jfuser.train;
  requires info.picocli;
  requires java.management;
  requires jdk.management;
  requires static com.google.errorprone.annotations;
  requires static org.jspecify;

  uses dev.jfuser.compile.internal.backend.BackendProvider;

  opens dev.jfuser.cli.internal to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.check to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.command to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.common to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.demo to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.model to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.stress to
      com.google.gson,
      info.picocli;
  opens dev.jfuser.cli.internal.tune to
      com.google.gson,
      info.picocli;
}
