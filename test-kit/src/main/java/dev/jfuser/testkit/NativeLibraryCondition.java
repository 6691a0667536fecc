package dev.jfuser.testkit;

import org.junit.jupiter.api.extension.ConditionEvaluationResult;
import org.junit.jupiter.api.extension.ExecutionCondition;
import org.junit.jupiter.api.extension.ExtensionContext;

/** Skips, with the reason, the tests of whole modules whose native libraries this system lacks. */
public final class NativeLibraryCondition implements ExecutionCondition {
  @Override
  public ConditionEvaluationResult evaluateExecutionCondition(ExtensionContext context) {
    String name = context.getTestClass().map(Class::getName).orElse("");
    boolean linux = System.getProperty("os.name", "").equals("Linux");
    boolean x86 = System.getProperty("os.arch", "").equals("amd64");
    if (!(linux && x86) && name.matches("dev\\.jfuser\\.(cuda|emulator)\\..*")) {
      return ConditionEvaluationResult.disabled("NVRTC is only there for Linux on x86-64");
    }
    if (linux && !x86 && name.startsWith("dev.jfuser.jmh.")) {
      return ConditionEvaluationResult.disabled(
          "libtorch has no build for Linux on this processor");
    }
    return ConditionEvaluationResult.enabled("its native libraries are there");
  }
}
