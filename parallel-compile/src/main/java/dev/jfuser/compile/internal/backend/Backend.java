package dev.jfuser.compile.internal.backend;

import dev.jfuser.compile.internal.kernel.Kernel;
import java.util.List;

/** Translates kernels for one kind of machine. Safe for any number of threads. */
public interface Backend extends AutoCloseable {
  /** Returns what lowering should aim at. */
  Target target();

  /** Returns everything but the kernel that decides a binary: compiler version, features, flags. */
  String fingerprint();

  /** Returns a value of the {@code arch} setting that chooses this target on any machine. */
  default String arch() {
    return "auto";
  }

  /** Returns the file extension of source, without its dot. */
  String sourceExtension();

  /** Returns the file extension of a binary, without its dot. */
  String binaryExtension();

  /** Returns the kernel's source. A pure function. */
  String emit(Kernel kernel);

  /**
   * Returns all that {@link Device#load} needs to know of the kernel in order to launch it at any
   * shape. A pure function. Only the same build of jfuser, with the same fingerprint, reads it.
   */
  byte[] descriptor(Kernel kernel);

  /** Compiles what {@link #emit} gave, on the calling thread. */
  Binary compile(String source);

  /** Returns lines for {@code explain} about how the kernel is launched with these parameters. */
  List<String> describe(Kernel kernel, Binary binary, long[] parameters);

  /** Returns the device that runs kernels, opening it on first use; throws if there is none. */
  Device device();

  /** Stops the threads and frees the device. Every executable is closed by then. */
  @Override
  void close();
}
