package dev.jfuser.testkit;

import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.util.stream.Stream;
import org.junit.platform.engine.FilterResult;
import org.junit.platform.engine.TestDescriptor;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.PostDiscoveryFilter;

/**
 * Marks a test, or a class of them, that belongs to a long mode. It is left out unless one of the
 * system properties is set, so that a test that is reported as skipped is one that could not run.
 */
@Retention(RetentionPolicy.RUNTIME)
public @interface OnRequest {
  String[] value();

  /** Leaves them out. JUnit finds it as a service. */
  final class Filter implements PostDiscoveryFilter {
    @Override
    public FilterResult apply(TestDescriptor test) {
      return FilterResult.includedIf(
          !(test.getSource().orElse(null) instanceof MethodSource method)
              || Stream.of(method.getJavaMethod(), method.getJavaClass())
                  .map(element -> element.getAnnotation(OnRequest.class))
                  .allMatch(
                      mark ->
                          mark == null
                              || Stream.of(mark.value())
                                  .anyMatch(System.getProperties()::containsKey)));
    }
  }
}
