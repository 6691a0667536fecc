package dev.jfuser.cpu.internal.machine;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;

/** The systems that the back end runs on. */
public enum Platform {
  LINUX_X86_64("linux-x86_64", "libLLVM.so"),
  LINUX_ARM64("linux-arm64", "libLLVM.so"),
  MACOS_ARM64("macosx-arm64", "libLLVM.dylib");

  private final String classifier;
  private final String library;

  Platform(String classifier, String library) {
    this.classifier = classifier;
    this.library = library;
  }

  /** Returns the system that this process runs on, or throws if it is none of them. */
  public static Platform current() {
    return of(System.getProperty("os.name", ""), System.getProperty("os.arch", ""));
  }

  static Platform of(String system, String processor) {
    boolean arm = processor.equals("aarch64");
    if (system.startsWith("Linux") && (arm || processor.equals("amd64"))) {
      return arm ? LINUX_ARM64 : LINUX_X86_64;
    }
    if (system.startsWith("Mac") && arm) {
      return MACOS_ARM64;
    }
    throw new MissingPrerequisiteException(
        "the CPU back end does not support %s on %s; it needs Linux on x86-64 or AArch64, or macOS on AArch64"
            .formatted(system, processor),
        null);
  }

  /** Returns the classifier of the LLVM artifact for this system. */
  public String classifier() {
    return classifier;
  }

  /** Returns the file name of the LLVM library in that artifact. */
  public String library() {
    return library;
  }
}
